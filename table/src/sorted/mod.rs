//! The striped set whose buckets are concurrent sorted lists.

mod list;
mod set;

pub use list::SortedList;
pub use set::SortedListSet;
