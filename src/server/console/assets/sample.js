// What kind a file is, and a part of it that is enough for a preview.

const SAMPLE_BYTES = 4 << 20;
const PARQUET = "application/vnd.apache.parquet";
const JSON_LINES = "application/x-ndjson";

const bytesOf = async (blob) => new Uint8Array(await blob.arrayBuffer());

export const hasOwnTypes = (type) => type.includes("apache");

/** Its media type, by its first bytes or else by its name, as `skep load` finds it. */
export async function typeOf(file) {
  const start = String.fromCharCode(...(await bytesOf(file.slice(0, 64)))).replace(/^(\xef\xbb\xbf)?\s*/, "");
  const is = (...extensions) =>
    file.name
      .toLowerCase()
      .split(".")
      .slice(1)
      .some((part) => extensions.includes(part));
  if (start.startsWith("PAR1\x15") || is("parquet")) return PARQUET;
  if (start.startsWith("ARROW1\0") || start.startsWith("\xff\xff\xff\xff"))
    return "application/vnd.apache.arrow.stream";
  if (is("jsonl", "ndjson")) return JSON_LINES;
  return is("json") || (/^[[{]/.test(start) && !is("csv", "tsv")) ? "application/json" : "text/csv";
}

/** The first lines of a large text. `null` if the file is small, or cannot be cut. */
export async function sampleOf(file, type) {
  if (file.size <= SAMPLE_BYTES || hasOwnTypes(type) || /\.(gz|bz2|zst)$/i.test(file.name)) return null;
  const start = await bytesOf(file.slice(0, SAMPLE_BYTES));
  const end = start.lastIndexOf(10) + 1;
  // In UTF-16, a zero may belong to the line's end.
  return end ? file.slice(0, start[0] === 0xff && start[1] === 0xfe ? end + 1 : end) : null;
}
