// A cell is kept as its JSON text, since a JavaScript number would lose digits of a bigint.

export const isNumeric = (type) => /^(tinyint|smallint|int|bigint|float|double|decimal\(.*)$/.test(type);

export const isTemporal = (type) => /^(date|timestamp)/.test(type);

/** `null` for NULL. */
export const textOf = (cell) => (cell === "null" ? null : cell[0] === '"' ? JSON.parse(cell) : cell);

/** Near enough to draw. NaN for NULL. */
export const numberOf = (cell) => (cell === "null" ? NaN : Number(textOf(cell)));

/** Values that `<` puts in the type's order. `null` for NULL. */
export function sortKey(type) {
  const keyed = (key) => (cell) => (cell === "null" ? null : key(textOf(cell)));
  // All decimals of a column have the same scale.
  if (/^(bigint|decimal)/.test(type)) return keyed((text) => BigInt(text.replace(".", "")));
  if (isNumeric(type)) return keyed((text) => (text === "NaN" ? Infinity : Number(text)));
  return keyed((text) => text);
}
