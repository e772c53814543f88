//! AES. As in Spark, a ciphertext starts with its initialization vector.

use aes::cipher::block_padding::Pkcs7;
use aes::cipher::consts::{U12, U16};
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit};
use aes::{Aes128, Aes192, Aes256};
use aes_gcm::AesGcm;
use aes_gcm::aead::{Aead, Payload};

use crate::error::{Result, bail, err, excerpt};
use crate::functions::{Function, Str, strict};
use crate::types::DataType::{Binary, String as Text};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    strict("aes_encrypt", &[Binary, Binary, Text, Text, Binary, Binary], Binary, |args| args.map6(encrypt))
        .defaults(&[Str("GCM"), Str("DEFAULT"), Str(""), Str("")]),
    strict("aes_decrypt,try_aes_decrypt", &[Binary, Binary, Text, Text, Binary], Binary, |args| args.map5(decrypt))
        .defaults(&[Str("GCM"), Str("DEFAULT"), Str("")]),
];

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Ecb = 0,
    Gcm = 12,
    Cbc = 16,
}

impl Mode {
    fn named(mode: &str, padding: &str, associated: &[u8]) -> Result<Self> {
        let mode = match (mode.to_uppercase().as_str(), padding.to_uppercase().as_str()) {
            ("ECB", "PKCS" | "DEFAULT") => Self::Ecb,
            ("CBC", "PKCS" | "DEFAULT") => Self::Cbc,
            ("GCM", "NONE" | "DEFAULT") => Self::Gcm,
            _ => bail!(
                UNSUPPORTED_FEATURE.AES_MODE,
                "There is no AES-{} with the padding {}.",
                excerpt(mode),
                excerpt(padding)
            ),
        };
        if mode != Self::Gcm && !associated.is_empty() {
            bail!(UNSUPPORTED_FEATURE.AES_MODE_AAD, "Only GCM takes associated data.");
        }
        Ok(mode)
    }

    fn vector_length(self) -> usize {
        self as usize
    }
}

struct Job<'a> {
    encrypts: bool,
    mode: Mode,
    key: &'a [u8],
    vector: &'a [u8],
    payload: Payload<'a, 'a>,
}

impl Job<'_> {
    fn run(self) -> Result<Vec<u8>> {
        let output = match self.key.len() {
            16 => self.with::<Aes128>(),
            24 => self.with::<Aes192>(),
            32 => self.with::<Aes256>(),
            other => bail!(INVALID_PARAMETER_VALUE.AES_KEY_LENGTH, "An AES key has 16, 24 or 32 bytes, not {other}."),
        };
        output.ok_or_else(|| err!(INVALID_PARAMETER_VALUE.AES_CRYPTO_ERROR, "The key does not decrypt this value."))
    }

    fn with<C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt + KeyInit>(self) -> Option<Vec<u8>> {
        let Self { key, vector, payload, .. } = self;
        let gcm = || AesGcm::<C, U12>::new_from_slice(key).ok();
        match (self.mode, self.encrypts) {
            (Mode::Ecb, true) => {
                Some(ecb::Encryptor::<C>::new_from_slice(key).ok()?.encrypt_padded_vec::<Pkcs7>(payload.msg))
            }
            (Mode::Ecb, false) => {
                ecb::Decryptor::<C>::new_from_slice(key).ok()?.decrypt_padded_vec::<Pkcs7>(payload.msg).ok()
            }
            (Mode::Cbc, true) => {
                Some(cbc::Encryptor::<C>::new_from_slices(key, vector).ok()?.encrypt_padded_vec::<Pkcs7>(payload.msg))
            }
            (Mode::Cbc, false) => {
                cbc::Decryptor::<C>::new_from_slices(key, vector).ok()?.decrypt_padded_vec::<Pkcs7>(payload.msg).ok()
            }
            (Mode::Gcm, true) => gcm()?.encrypt(vector.try_into().ok()?, payload).ok(),
            (Mode::Gcm, false) => gcm()?.decrypt(vector.try_into().ok()?, payload).ok(),
        }
    }
}

fn encrypt(msg: &[u8], key: &[u8], mode: &str, padding: &str, vector: &[u8], aad: &[u8]) -> Result<Vec<u8>> {
    let (mode, random) = (Mode::named(mode, padding, aad)?, rand::random::<[u8; 16]>());
    let vector = match (vector.len(), mode.vector_length()) {
        (0, wanted) => &random[..wanted],
        (_, 0) => bail!(UNSUPPORTED_FEATURE.AES_MODE_IV, "ECB takes no initialization vector."),
        (given, wanted) if given == wanted => vector,
        (given, wanted) => {
            bail!(INVALID_PARAMETER_VALUE.AES_IV_LENGTH, "The vector needs {wanted} bytes, not {given}.")
        }
    };
    Ok([vector, &Job { encrypts: true, mode, key, vector, payload: Payload { msg, aad } }.run()?].concat())
}

fn decrypt(input: &[u8], key: &[u8], mode: &str, padding: &str, aad: &[u8]) -> Result<Vec<u8>> {
    let mode = Mode::named(mode, padding, aad)?;
    let (vector, msg) = input.split_at(mode.vector_length().min(input.len()));
    Job { encrypts: false, mode, key, vector, payload: Payload { msg, aad } }.run()
}
