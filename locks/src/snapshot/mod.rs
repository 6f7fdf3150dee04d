//! Atomic snapshots of single-writer registers.
