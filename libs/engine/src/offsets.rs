/// Ascending places in a buffer, in four bytes each however long that is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Offsets {
    low: Vec<u32>,
    /// For each multiple of 2³² that was reached, the index of the first offset to do so.
    carries: Vec<usize>,
}

impl Offsets {
    #[inline]
    pub fn push(&mut self, offset: usize) {
        while offset as u64 >> u32::BITS > self.carries.len() as u64 {
            self.carries.push(self.low.len());
        }
        self.low.push(offset as u32);
    }

    /// Pushes the `others`, each with `shift` added.
    pub fn append(&mut self, others: &Self, shift: usize) {
        let last = others.len().checked_sub(1).map_or(0, |last| others.get(last));
        match u32::try_from(shift + last) {
            Ok(_) => self.low.extend(others.low.iter().map(|low| low + shift as u32)),
            Err(_) => others.iter().for_each(|offset| self.push(shift + offset)),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> usize {
        let low = self.low[index];
        if self.carries.is_empty() { low as usize } else { self.with_carries(index, low) }
    }

    #[cold]
    fn with_carries(&self, index: usize, low: u32) -> usize {
        let high = self.carries.partition_point(|&first| first <= index) as u64;
        (high << u32::BITS | u64::from(low)) as usize
    }

    pub fn len(&self) -> usize {
        self.low.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn reserve_exact(&mut self, more: usize) {
        self.low.reserve_exact(more);
    }

    pub fn clear(&mut self) {
        self.low.clear();
        self.carries.clear();
    }
}

impl FromIterator<usize> for Offsets {
    fn from_iter<I: IntoIterator<Item = usize>>(ascending: I) -> Self {
        let (mut offsets, ascending) = (Self::default(), ascending.into_iter());
        offsets.reserve_exact(ascending.size_hint().0);
        ascending.for_each(|offset| offsets.push(offset));
        offsets
    }
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    use super::*;

    #[test]
    fn offsets_beyond_four_bytes_come_back_whole() {
        let given = [0, 7, (1 << 32) - 1, 1 << 32, 1 << 32, (3 << 32) + 5, (3 << 32) + 6];
        assert!(Offsets::from_iter(given).iter().eq(given));
    }

    #[test]
    fn appended_offsets_are_shifted_across_four_bytes() {
        let (mut offsets, others) = (Offsets::default(), Offsets::from_iter([0, 7]));
        let shifts = [3, (1 << 32) - 5, 1 << 33];
        shifts.into_iter().for_each(|shift| offsets.append(&others, shift));
        assert!(offsets.iter().eq(shifts.into_iter().flat_map(|shift| [shift, shift + 7])));
    }
}
