//! Hashes and checksums.

pub(super) mod cipher;

use arrow::array::ArrayRef;
use data_encoding::HEXLOWER;
use hmac::digest::block_api::BlockSizeUser;
use hmac::{KeyInit, Mac, SimpleHmac};
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use super::kernel::{Arguments, Kernel};
use super::{Function, Invocation, MANY, Str, Typed, scalar, strict, total};
use crate::error::{Result, bail, excerpt};
use crate::types::DataType::{self, Binary, Integer, Long, String as Text};
use crate::types::{Value, hash};

pub(super) static FUNCTIONS: &[Function] = &[
    total("md5", &[Binary], Text, |args| args.map(hex_digest::<Md5>)),
    total("sha,sha1", &[Binary], Text, |args| args.map(hex_digest::<Sha1>)),
    total("sha2", &[Binary, Integer], Text, |args| {
        args.map2(|bytes: &[u8], bits: i64| match bits {
            224 => Some(hex_digest::<Sha224>(bytes)),
            0 | 256 => Some(hex_digest::<Sha256>(bytes)),
            384 => Some(hex_digest::<Sha384>(bytes)),
            512 => Some(hex_digest::<Sha512>(bytes)),
            _ => None,
        })
    }),
    total("crc32", &[Binary], Long, |args| args.map(|bytes: &[u8]| i64::from(crc32fast::hash(bytes)))),
    strict("hmac", &[Binary, Binary, Text], Binary, |args| args.map3(hmac)).defaults(&[Str("SHA-256")]),
    scalar("hash", 1..=MANY, |call| {
        of_row(call, kernel!(total, "hash", |args| run_hash(args, hash::murmur3)), Integer)
    }),
    scalar("xxhash64", 1..=MANY, |call| of_row(call, XXHASH64, Long)),
];

const XXHASH64: Kernel = kernel!(total, "xxhash64", |args| run_hash(args, hash::xxhash64));

fn hex_digest<D: Digest>(bytes: &[u8]) -> String {
    HEXLOWER.encode(&D::digest(bytes))
}

fn hmac(key: &[u8], message: &[u8], algorithm: &str) -> Result<Vec<u8>> {
    fn with<D: Digest + BlockSizeUser>(key: &[u8], message: &[u8]) -> Result<Vec<u8>> {
        match SimpleHmac::<D>::new_from_slice(key) {
            Ok(mac) if !key.is_empty() => Ok(mac.chain_update(message).finalize().into_bytes().to_vec()),
            _ => bail!(INVALID_PARAMETER_VALUE.HMAC_CRYPTO_ERROR, "The key of `hmac` cannot be empty."),
        }
    }
    match algorithm.to_uppercase().replace('-', "").as_str() {
        "MD5" => with::<Md5>(key, message),
        "SHA1" => with::<Sha1>(key, message),
        "SHA224" => with::<Sha224>(key, message),
        "SHA256" => with::<Sha256>(key, message),
        "SHA384" => with::<Sha384>(key, message),
        "SHA512" => with::<Sha512>(key, message),
        _ => bail!(INVALID_PARAMETER_VALUE.HMAC_ALGORITHM, "`hmac` has no algorithm '{}'.", excerpt(algorithm)),
    }
}

fn of_row(call: &Invocation, kernel: Kernel, result: DataType) -> Result<Typed> {
    let holds = |wanted: &dyn Fn(&DataType) -> bool| call.args.iter().any(|arg| arg.data_type.holds(wanted));
    if holds(&|part| matches!(part, DataType::Map(..))) {
        bail!(DATATYPE_MISMATCH.HASH_MAP_TYPE, "{}: equal maps could have different hashes.", call.cannot_resolve());
    }
    if holds(&|part| *part == DataType::Variant) {
        bail!(DATATYPE_MISMATCH.HASH_VARIANT_TYPE, "{}: a VARIANT has no hash.", call.cannot_resolve());
    }
    Ok(kernel.call(call.args.clone(), result, call.context).never_null())
}

fn run_hash(args: &Arguments, mix: hash::Mix) -> Result<ArrayRef> {
    args.each_row(|row| {
        let add = |seed, (array, data_type): (&ArrayRef, _)| {
            hash::of_value(&Value::read(array, row, data_type), data_type, seed, mix)
        };
        args.arrays.iter().zip(args.types).fold(hash::SEED, add) as i64
    })
}
