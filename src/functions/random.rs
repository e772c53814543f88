//! Random values. With a seed, the numbers are Spark's, for rows in the same partitions.

use std::collections::BTreeMap;
use std::sync::Mutex;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Float64Type;

use super::collection::picked;
use super::conversion::convert;
use super::kernel::{Arguments, At, Budget, Kernel, Output, offsets};
use super::{Function, Invocation, Typed, scalar};
use crate::error::{Result, bail};
use crate::threads::lock;
use crate::types::DataType::{self, Double, Long, String as Text};
use crate::types::cast::integers;
use crate::types::coercion::is_widening;
use crate::types::hash::murmur3;
use crate::types::{Value, span};

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("rand,random", 0..=1, |call| {
        call.name = "rand";
        seeded(call, 0, RAND, Vec::new(), Double)
    }),
    scalar("randn", 0..=1, |call| seeded(call, 0, RANDN, Vec::new(), Double)),
    scalar("uniform", 2..=3, uniform).named(&["min", "max", "seed"]),
    scalar("randstr", 1..=2, |call| match call.constant(0, &DataType::Integer)?.as_integer().unwrap_or(0) {
        ..0 => bail!(INVALID_PARAMETER_VALUE.LENGTH, "The length of `randstr` cannot be negative."),
        length => seeded(call, 1, RANDSTR, vec![call.literal(length)?], Text),
    })
    .named(&["length", "seed"]),
    // How often a sample with replacement has a row: its seed, and the mean.
    scalar("poisson draw", 2..=2, |call| seeded(call, 0, POISSON, vec![call.arg(1, &Double)?], DataType::Integer)),
    scalar("uuid", 0..=1, |call| {
        call.show_first(0);
        seeded(call, 0, UUID, Vec::new(), Text)
    }),
    scalar("shuffle", 1..=2, |call| {
        call.show_first(1);
        let (array, _) = call.array(0)?;
        seeded(call, 1, SHUFFLE, vec![array.clone()], array.data_type).map(Typed::or_null)
    }),
];

const RAND: Kernel = kernel!(volatile, "rand", |args| draw(args, |random, _| random.double()));
const RANDN: Kernel = kernel!(volatile, "randn", |args| draw(args, |random, _| random.gaussian()));
const POISSON: Kernel = kernel!(volatile, "poisson", |args| {
    let means = args.arrays[1].as_primitive::<Float64Type>();
    draw(args, |random, row| {
        let arrivals = std::iter::successors(Some(0.0), |time| Some(time - libm::log(1.0 - random.double())));
        arrivals.skip(1).take_while(|time| *time < means.value(row)).count() as i64
    })
});
const UUID: Kernel = kernel!(volatile, "uuid", |args| {
    draw(args, |random, _| {
        let bits = u128::from(random.next()) << 64 | u128::from(random.next());
        uuid::Builder::from_random_bytes(bits.to_be_bytes()).into_uuid().to_string()
    })
});
const RANDSTR: Kernel = kernel!(volatile, "randstr", |args| {
    const ALPHABET: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let (lengths, mut budget) = (integers(&args.arrays[1])?, Budget::default());
    draw(args, |random, row| {
        let pick = |_| ALPHABET[(random.next() as i32 % 62).unsigned_abs() as usize];
        Ok((0..budget.bytes(lengths.value(row))?).map(pick).collect::<Vec<u8>>())
    })
});
const SHUFFLE: Kernel = kernel!(volatile, "shuffle", |args| {
    let order = draw(args, |random, row| {
        let mut places: Vec<At> = span(offsets(&args.arrays[1]), row).map(At).collect();
        (1..places.len()).rev().for_each(|last| places.swap(last, (random.double() * (last + 1) as f64) as usize));
        args.arrays[1].is_valid(row).then_some(places)
    });
    picked(args.elements(1), order?)
});

/// The kernel gets the seed first, then `more`.
fn seeded(call: &Invocation, at: usize, kernel: Kernel, more: Vec<Typed>, result: DataType) -> Result<Typed> {
    let seed = match call.args.get(at) {
        None => call.seed,
        Some(_) if call.renews_seed => call.seed,
        Some(seed) if !seed.is_constant() => {
            bail!(SEED_EXPRESSION_IS_UNFOLDABLE, "The seed \"{}\" must be a constant.", seed.sql)
        }
        Some(seed) if matches!(seed.data_type, DataType::Integer | Long | DataType::Null) => {
            seed.value()?.as_integer().unwrap_or(0)
        }
        Some(_) => return Err(call.wrong_type(at, "INT or BIGINT")),
    };
    let mut seed = call.literal(seed)?;
    if let Some(partition) = call.partition.filter(|_| call.args.len() > at) {
        let wrapping = call.context.in_mode(crate::types::cast::Mode::Legacy);
        seed = super::call("+", vec![seed, partition.clone()], &wrapping)?.never_null();
    }
    Ok(kernel.call([vec![seed], more].concat(), result, call.context))
}

fn uniform(call: &mut Invocation) -> Result<Typed> {
    let result = uniform_type(&call.number(0)?.data_type, &call.number(1)?.data_type);
    let (Value::Double(low), Value::Double(high)) = (call.constant(0, &Double)?, call.constant(1, &Double)?) else {
        return Typed::null(result);
    };
    let scaled = call.call("*", [call.literal(high - low)?, seeded(call, 2, RAND, Vec::new(), Double)?])?;
    convert(call.call("+", [call.literal(low)?, scaled])?, &result, call.context)
}

/// The type of one of the bounds, which unlike a common type need not hold the other.
fn uniform_type(low: &DataType, high: &DataType) -> DataType {
    let rank = |data_type: &DataType| match data_type {
        Double => 3,
        DataType::Float => 2,
        DataType::Decimal(..) => 1,
        _ => 0,
    };
    let takes_low = if rank(low) == rank(high) { is_widening(high, low) } else { rank(low) > rank(high) };
    if takes_low { low.clone() } else { high.clone() }
}

fn draw<O: Output>(args: &Arguments, mut make: impl FnMut(&mut XorShift, usize) -> O) -> Result<ArrayRef> {
    let (seeds, all) = (integers(&args.arrays[0])?, args.memo.get("", || Ok(Mutex::new(BTreeMap::new())))?);
    let mut all = lock(&all);
    args.each_row(|row| make(all.entry(seeds.value(row)).or_insert_with_key(|seed| XorShift::new(*seed)), row))
}

/// Marsaglia's generator, seeded and read as Spark does.
struct XorShift {
    state: u64,
    spare_gaussian: Option<f64>,
}

impl XorShift {
    fn new(seed: i64) -> Self {
        let low = murmur3(&seed.to_be_bytes(), 0x3c07_4a61);
        Self { state: murmur3(&seed.to_be_bytes(), low) << 32 | low, spare_gaussian: None }
    }

    fn next(&mut self) -> u64 {
        self.state ^= self.state << 21;
        self.state ^= self.state >> 35;
        self.state ^= self.state << 4;
        self.state
    }

    fn double(&mut self) -> f64 {
        let (high, low) = (self.next() % (1 << 26), self.next() % (1 << 27));
        (high << 27 | low) as f64 / (1u64 << 53) as f64
    }

    /// The polar method, which makes two at a time.
    fn gaussian(&mut self) -> f64 {
        self.spare_gaussian.take().unwrap_or_else(|| {
            loop {
                let (x, y) = (2.0 * self.double() - 1.0, 2.0 * self.double() - 1.0);
                let square = x * x + y * y;
                if square < 1.0 && square != 0.0 {
                    let factor = (-2.0 * libm::log(square) / square).sqrt();
                    self.spare_gaussian = Some(y * factor);
                    break x * factor;
                }
            }
        })
    }
}
