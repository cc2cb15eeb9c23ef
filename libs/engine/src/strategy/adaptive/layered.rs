use std::sync::Arc;

/// A list whose copies, once it is frozen, share the items that they do not change.
#[derive(Clone)]
pub struct Layered<T> {
    shared: Option<Arc<Vec<T>>>,
    /// For each of the shared items, 0 or the place after its replacement. Empty while there is none.
    replaced: Vec<u32>,
    /// The replacements, or all items if none are shared.
    own: Vec<T>,
}

impl<T> Layered<T> {
    pub fn new(items: Vec<T>) -> Self {
        Self { shared: None, replaced: Vec::new(), own: items }
    }

    pub fn freeze(&mut self) {
        if self.shared.is_none() {
            self.shared = Some(Arc::new(std::mem::take(&mut self.own)));
        }
    }

    /// Makes room for so many replacements at once, which saves moving them as they grow.
    pub fn reserve(&mut self, count: usize) {
        let most = self.shared.as_ref().map_or(0, |shared| shared.len() - self.own.len());
        self.own.reserve(count.min(most));
    }

    #[inline]
    pub fn get(&self, at: usize) -> Option<&T> {
        let Some(shared) = &self.shared else { return self.own.get(at) };
        match self.replaced.get(at) {
            None | Some(0) => shared.get(at),
            Some(&place) => Some(&self.own[place as usize - 1]),
        }
    }

    #[inline]
    pub fn set(&mut self, at: usize, item: T) {
        if let Some(shared) = self.shared.as_ref().filter(|_| self.replaced.is_empty()) {
            self.replaced = vec![0; shared.len()];
        }
        match self.replaced.get(at) {
            None => self.own[at] = item,
            Some(0) => {
                self.own.push(item);
                self.replaced[at] = self.own.len() as u32;
            }
            Some(&place) => self.own[place as usize - 1] = item,
        }
    }
}

impl<T> std::ops::Index<usize> for Layered<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: usize) -> &T {
        self.get(at).expect("a place within the list")
    }
}
