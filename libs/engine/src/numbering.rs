use crate::{
    Ids, Record, Texts,
    text_ids::{Keys, Places, TextIds},
};

/// Ids that are numbers below this are looked up by position. It bounds that table at 256 MB.
const SMALL_NUMBERS: u32 = 1 << 26;

/// Set in the key of an id that is not such a number.
const TEXT: u32 = 1 << 31;

/// Gives each distinct id a key. Most ids are plain small numbers, which need no hashing, no
/// comparing of text, and no sorting. Any other gets a ticket first, to be [redeemed](Self::redeem).
#[derive(Debug, Default)]
pub(crate) struct Numbering {
    /// One bit for each number that was seen.
    numbers: Vec<u64>,
    texts: TextIds,
}

/// Each key's record.
pub(crate) struct Records {
    of_numbers: Vec<Record>,
    of_texts: (Places, Vec<Record>),
}

/// The number that `id` spells, if it is small and has no other spelling.
#[inline]
pub(crate) fn small_number(id: &str) -> Option<u32> {
    let digits = id.as_bytes();
    if digits.is_empty() || digits.len() > 8 || (digits[0] == b'0' && digits.len() > 1) {
        return None;
    }
    let number = digits.iter().try_fold(0, |sum, digit| {
        digit.is_ascii_digit().then(|| 10 * sum + u32::from(digit - b'0'))
    });
    number.filter(|&number| number < SMALL_NUMBERS)
}

impl Numbering {
    #[inline]
    pub fn key(&mut self, id: &str) -> u32 {
        small_number(id)
            .map_or_else(|| TEXT | self.texts.ticket(id), |number| note(&mut self.numbers, number))
    }

    #[inline]
    pub fn key_of_number(&mut self, id: i64) -> u32 {
        match u32::try_from(id) {
            Ok(number) if number < SMALL_NUMBERS => note(&mut self.numbers, number),
            _ => self.key_of_digits(id),
        }
    }

    /// Apart, so that the usual case is small enough to be inlined.
    #[inline(never)]
    fn key_of_digits(&mut self, id: i64) -> u32 {
        self.key(itoa::Buffer::new().format(id))
    }

    pub fn len(&self) -> usize {
        self.numbers.iter().map(|word| word.count_ones() as usize).sum::<usize>()
            + self.texts.count()
    }

    #[inline]
    pub fn is_crowded(&self) -> bool {
        self.texts.is_crowded()
    }

    /// Returns what turns the tickets so far into keys.
    pub fn redeem(&mut self) -> impl Fn(u32) -> u32 + Sync + use<> {
        let keys: Keys = self.texts.redeem();
        move |key| if key & TEXT == 0 { key } else { TEXT | keys.of(key & !TEXT) }
    }

    /// All tickets are redeemed.
    pub fn finish(self) -> (Ids, Records) {
        let (mut all, mut of_numbers) = (Texts::default(), vec![0; 64 * self.numbers.len()]);
        for (first, mut word) in (0..).step_by(64).zip(self.numbers) {
            while word != 0 {
                let number = first + word.trailing_zeros();
                of_numbers[number as usize] = all.len() as Record;
                all.push(itoa::Buffer::new().format(number));
                word &= word - 1;
            }
        }
        let numbers = all.len();
        let places = self.texts.append_to(&mut all);
        if all.len() == numbers {
            return (Ids::from_sorted(all), Records { of_numbers, of_texts: (places, Vec::new()) });
        }
        let (ids, records) = Ids::sort(&all);
        of_numbers.iter_mut().for_each(|place| *place = records[*place as usize]);
        (ids, Records { of_numbers, of_texts: (places, records) })
    }
}

#[inline]
fn note(numbers: &mut Vec<u64>, number: u32) -> u32 {
    let word = number as usize / 64;
    if word >= numbers.len() {
        numbers.resize(word + 1, 0);
    }
    numbers[word] |= 1 << (number % 64);
    number
}

impl Records {
    pub fn get(&self, key: u32) -> Record {
        if key & TEXT == 0 {
            self.of_numbers[key as usize]
        } else {
            self.of_texts.1[self.of_texts.0.of(key & !TEXT)]
        }
    }
}
