//! Named sets, and the commands that change them.
