/// The positions `0..len`, some of them struck out, with a quick way to the next that is not.
#[derive(Clone, Debug)]
pub(super) struct SkipList {
    next: Vec<u32>,
}

impl SkipList {
    pub fn new(len: usize) -> Self {
        Self { next: (0..=len as u32).collect() }
    }

    pub fn strike(&mut self, position: usize) {
        self.next[position] = position as u32 + 1;
    }

    /// The first position from `position` on that is not struck out, or `len`.
    pub fn first_from(&mut self, mut position: usize) -> usize {
        while self.next[position] as usize != position {
            self.next[position] = self.next[self.next[position] as usize];
            position = self.next[position] as usize;
        }
        position
    }
}
