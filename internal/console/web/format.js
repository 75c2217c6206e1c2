const whole = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const count = (n) => whole.format(Math.round(n));
export const compact = (n) => short.format(n);
export const plural = (n, one, many = `${one}s`) => `${count(n)} ${n === 1 ? one : many}`;

export function bytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(n, 1)) / 10), units.length - 1);
  return `${Number((n / 1024 ** power).toFixed(1))} ${units[power]}`;
}

export const time = (rfc3339) => `${rfc3339.slice(0, 19).replace("T", " ")} UTC`;

/** A vertex's name, with the characters that would hide or reorder text spelt out, cut to a length. */
export function name(text, length = Infinity) {
  const hidden = /[\p{Cc}\p{Bidi_Control}]/gu;
  const characters = [...text.replace(hidden, (c) => `\\u{${c.codePointAt(0).toString(16)}}`)];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : characters.join("");
}
