//! The sorted list, and the set that is built on it.

use std::sync::Arc;

use pinstripe_table::{Builder, ResizeMode, SortedList};

use crate::explore::{Identity, explore, together};

#[test]
fn neighbouring_nodes_can_be_removed_and_inserted_at_once() {
    explore(|| {
        let list = Arc::new(SortedList::new());
        assert!(list.insert(10) && list.insert(20) && list.insert(40));
        let done = together(
            &list,
            [
                |list| list.remove(&10),
                |list| list.remove(&20),
                |list| list.insert(30),
                |list| matches!(list.lower_bound(&21), Some(30 | 40)) && list.contains(&40),
            ],
        );
        assert_eq!(done, [true; 4]);
        assert_eq!(
            (list.lower_bound(&0), list.lower_bound(&31)),
            (Some(30), Some(40))
        );
    });
}

#[test]
fn writers_that_share_a_stripe_lose_nothing_to_its_resizes() {
    for &mode in ResizeMode::ALL {
        explore(move || {
            let builder = Builder::new()
                .stripes(1)
                .resize(mode)
                .hasher(Identity::default());
            let set = Arc::new(builder.build_sorted_list_set::<u64>());
            assert!(set.insert(0));
            let [first, second, third] = together(
                &set,
                [
                    |set| set.insert(1),
                    |set| set.insert(3) && set.insert(1),
                    |set| set.insert(2) && set.remove(&0),
                ],
            );
            assert!(first != second && third);
            assert_eq!(
                (set.len(), [0, 1, 2, 3].map(|key| set.contains(&key))),
                (3, [false, true, true, true])
            );
        });
    }
}
