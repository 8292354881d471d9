//! Serialises what several owners share just once, and shares it again when it is read.
//!
//! Mark an [`Arc`] with `#[serde(with = "shared")]`, and write or read the whole inside [`scope`].

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

thread_local! {
    static SEEN: RefCell<Option<Seen>> = const { RefCell::new(None) };
}

/// Values are numbered in the order in which they end.
#[derive(Default)]
struct Seen {
    /// By address. Empty slices of all types may have the same one, so they are never entered.
    written: FxHashMap<*const (), usize>,
    read: Vec<Box<dyn Any>>,
}

#[derive(Serialize, Deserialize)]
enum Entry<T> {
    Unshared(T),
    First(T),
    Again(usize),
}

pub(crate) fn scope<T>(work: impl FnOnce() -> T) -> T {
    let outer = SEEN.replace(Some(Seen::default()));
    let outcome = work();
    SEEN.set(outer);
    outcome
}

fn with_seen<T>(work: impl FnOnce(&mut Seen) -> T) -> Option<T> {
    SEEN.with_borrow_mut(|seen| seen.as_mut().map(work))
}

pub(crate) fn serialize<T: Serialize + ?Sized, S: Serializer>(
    value: &Arc<T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let address = Arc::as_ptr(value).cast::<()>();
    let is_shared = Arc::strong_count(value) > 1 && size_of_val(&**value) > 0;
    match is_shared
        .then(|| with_seen(|seen| seen.written.get(&address).copied()))
        .flatten()
    {
        None => Entry::Unshared(&**value).serialize(serializer),
        Some(Some(number)) => Entry::<&T>::Again(number).serialize(serializer),
        Some(None) => {
            let outcome = Entry::First(&**value).serialize(serializer);
            with_seen(|seen| seen.written.insert(address, seen.written.len()));
            outcome
        }
    }
}

pub(crate) fn deserialize<'de, T: ?Sized + 'static, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Arc<T>, D::Error>
where
    Arc<T>: Deserialize<'de>,
{
    match Entry::<Arc<T>>::deserialize(deserializer)? {
        Entry::Unshared(value) => Ok(value),
        Entry::First(value) => {
            with_seen(|seen| seen.read.push(Box::new(value.clone())));
            Ok(value)
        }
        Entry::Again(number) => with_seen(|seen| seen.read.get(number)?.downcast_ref().cloned())
            .flatten()
            .ok_or_else(|| D::Error::custom("a shared value is missing")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Serialize, Deserialize)]
    struct Leaf(#[serde(with = "super")] Arc<[u8]>);

    #[derive(Serialize, Deserialize)]
    struct Branch(#[serde(with = "super")] Arc<[Leaf]>);

    /// Two of the branches are the same, and all have the same first leaf.
    fn branches() -> Vec<Branch> {
        let common: Arc<[u8]> = [7; 100].into();
        let branch = |own| {
            Arc::from([
                Leaf(common.clone()),
                Leaf([own].into()),
                Leaf(Arc::default()),
            ])
        };
        let twice: Arc<[Leaf]> = branch(1);
        [twice.clone(), branch(2), Arc::default(), twice]
            .map(Branch)
            .into()
    }

    fn contents(branches: &[Branch]) -> Vec<Vec<Vec<u8>>> {
        let leaves = |branch: &Branch| branch.0.iter().map(|leaf| leaf.0.to_vec()).collect();
        branches.iter().map(leaves).collect()
    }

    #[test]
    fn a_shared_value_is_written_once_and_shared_again() {
        let bytes = scope(|| postcard::to_stdvec(&branches())).unwrap();
        assert!(bytes.len() < 200);
        let read: Vec<Branch> = scope(|| postcard::from_bytes(&bytes)).unwrap();
        assert_eq!(contents(&read), contents(&branches()));
        assert!(Arc::ptr_eq(&read[0].0, &read[3].0));
        assert!(Arc::ptr_eq(&read[0].0[0].0, &read[1].0[0].0));
        assert!(postcard::from_bytes::<Vec<Branch>>(&bytes).is_err());
    }

    #[test]
    fn outside_a_scope_each_owner_writes_its_own_copy() {
        let bytes = postcard::to_stdvec(&branches()).unwrap();
        let read: Vec<Branch> = postcard::from_bytes(&bytes).unwrap();
        assert_eq!(contents(&read), contents(&branches()));
    }
}
