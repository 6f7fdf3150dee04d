//! A lock-striped concurrent hash set.
