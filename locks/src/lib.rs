//! Textbook locks, registers and atomic snapshots.
