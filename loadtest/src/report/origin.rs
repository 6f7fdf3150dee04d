//! Where a report came from: the command and the machine.

use std::env::consts::{ARCH, OS};
use std::ffi::OsString;

/// The command as one would type it into a shell, with the token masked.
pub fn command(arguments: impl Iterator<Item = OsString>) -> String {
    let mut words = vec!["pinstripe-loadtest".to_owned()];
    for argument in arguments {
        let argument = argument.to_string_lossy();
        words.push(if words.last().is_some_and(|flag| flag == "--token") {
            "***".to_owned()
        } else if argument.starts_with("--token=") {
            "--token=***".to_owned()
        } else if !argument.is_empty()
            && argument
                .chars()
                .all(|c| c.is_alphanumeric() || "-_=/:,.".contains(c))
        {
            argument.into_owned()
        } else {
            format!("'{}'", argument.replace('\'', r"'\''"))
        });
    }
    words.join(" ")
}

/// The machine that the load test ran on. The processor and the memory are known only on Linux.
pub fn machine() -> String {
    let field = |file: &str, name: &str| {
        let text = std::fs::read_to_string(file).ok()?;
        let line = text.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let kibibytes = field("/proc/meminfo", "MemTotal")
        .and_then(|total| total.trim_end_matches(" kB").parse::<f64>().ok());
    let parts = [
        field("/proc/cpuinfo", "model name"),
        Some(format!("cores in use: {}", crate::args::cores())),
        kibibytes.map(|total| format!("{:.0} GiB", total / 1024.0 / 1024.0)),
        Some(format!("{OS} on {ARCH}")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_command_is_quoted_and_has_no_token() {
        let arguments = [
            "--token",
            "secret",
            "--token=secret",
            "--html",
            "it's here.html",
        ];
        assert_eq!(
            super::command(arguments.into_iter().map(Into::into)),
            r"pinstripe-loadtest --token *** --token=*** --html 'it'\''s here.html'"
        );
    }
}
