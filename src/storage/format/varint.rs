//! The variable-length integers of ORC, Avro and Parquet.

pub(in crate::storage) fn write_varint(out: &mut Vec<u8>, mut value: u128) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub(super) fn write_zigzag(out: &mut Vec<u8>, value: i128) {
    write_varint(out, ((value << 1) ^ (value >> 127)) as u128);
}

pub(super) fn read_zigzag(input: &mut impl std::io::Read) -> std::io::Result<i64> {
    read_varint(input).map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
}

pub(super) fn read_varint(input: &mut impl std::io::Read) -> std::io::Result<u64> {
    let mut value = 0;
    let mut byte = [0];
    for shift in (0..64).step_by(7) {
        input.read_exact(&mut byte)?;
        value |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 {
            return Ok(value);
        }
    }
    Err(std::io::Error::other("a number has more than 64 bits"))
}
