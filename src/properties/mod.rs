//! Property tests: random inputs, the same on each run unless `SKEP_TEST_SEED` says otherwise.
//! `SKEP_TEST_SCALE` multiplies their number.

mod formats;
mod parquet;
mod sql;
mod text;

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

pub(crate) struct Random(StdRng);

pub(crate) fn for_all(cases: u64, mut property: impl FnMut(&mut Random)) {
    let variable = |name, default| std::env::var(name).map_or(default, |text| text.parse::<u64>().unwrap());
    let first = variable("SKEP_TEST_SEED", 0);
    let seeds = first..first + cases * variable("SKEP_TEST_SCALE", 1);
    let fails =
        |seed: &u64| catch_unwind(AssertUnwindSafe(|| property(&mut Random(StdRng::seed_from_u64(*seed))))).is_err();
    let failed: Vec<u64> = seeds.filter(fails).take(20).collect();
    assert!(failed.is_empty(), "it fails with these values of SKEP_TEST_SEED: {failed:?}");
}

impl Random {
    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub(crate) fn between(&mut self, least: i64, most: i64) -> i64 {
        self.0.random_range(least..=most)
    }

    pub(crate) fn flip(&mut self) -> bool {
        self.0.random()
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.0).unwrap().clone()
    }

    /// Of any magnitude.
    pub(crate) fn number(&mut self) -> i64 {
        self.0.random::<i64>() >> self.below(64)
    }

    pub(crate) fn many<T>(&mut self, least: usize, most: usize, mut one: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..least + self.below(most - least + 1)).map(|_| one(self)).collect()
    }

    /// Rich in the characters that mean something to some parser.
    pub(crate) fn character(&mut self) -> char {
        let marks: Vec<char> = "aZ09 _-+.,:;=/\\'\"`%$#*?&<>()[]{}\t\n\r\0\u{1}éßİ中😀".chars().collect();
        if self.below(20) == 0 { self.0.random() } else { self.pick(&marks) }
    }

    pub(crate) fn text(&mut self, least: usize) -> String {
        self.many(least, 12, Self::character).into_iter().collect()
    }

    /// With a few items dropped, repeated, swapped, or replaced by `other` ones.
    pub(crate) fn mutated<T: Clone>(&mut self, mut items: Vec<T>, mut other: impl FnMut(&mut Self) -> T) -> Vec<T> {
        for _ in 0..=self.below(3) {
            let (at, elsewhere) = (self.below(items.len() + 1), self.below(items.len().max(1)));
            match self.below(6) {
                0 if at < items.len() => drop(items.remove(at)),
                1 if at < items.len() => items.insert(at, items[elsewhere].clone()),
                2 if at < items.len() => items.swap(at, elsewhere),
                3 | 4 if at < items.len() => items[at] = other(self),
                _ => items.insert(at, other(self)),
            }
        }
        items
    }

    pub(crate) fn garbled(&mut self, text: &str) -> String {
        self.mutated(text.chars().collect(), Self::character).into_iter().collect()
    }
}
