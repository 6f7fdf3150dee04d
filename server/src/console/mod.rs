//! The console: one page and its files, built into the binary. They are served as written.

/// A file of the console.
pub(crate) struct Asset {
    pub(crate) path: &'static str,
    pub(crate) content_type: &'static str,
    pub(crate) body: &'static str,
}

macro_rules! asset {
    ($file:literal, $content_type:expr) => {
        Asset {
            path: concat!("/console/", $file),
            content_type: $content_type,
            body: include_str!($file),
        }
    };
}

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// Every file of the console. None holds data, so none needs a token.
pub(crate) const ASSETS: &[Asset] = &[
    Asset {
        path: "/",
        content_type: "text/html; charset=utf-8",
        body: include_str!("index.html"),
    },
    asset!("style.css", "text/css; charset=utf-8"),
    asset!("icon.svg", "image/svg+xml"),
    asset!("main.js", SCRIPT),
    asset!("api.js", SCRIPT),
    asset!("chart.js", SCRIPT),
    asset!("cluster.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("heatmap.js", SCRIPT),
    asset!("import.js", SCRIPT),
    asset!("keys.js", SCRIPT),
    asset!("sets.js", SCRIPT),
    asset!("stats.js", SCRIPT),
];

/// Allows the console's own files and requests, and no string to be parsed as markup.
pub(crate) const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; \
    style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";
