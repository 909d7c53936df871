/** A seeded source of whole numbers below a bound. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) >>> 0 || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % bound;
  };
}

const PIECES = [
  'a',
  'A',
  '$',
  'v',
  '__proto__',
  'toJSON',
  '0',
  '.',
  '..',
  '/',
  '\\',
  ' ',
  '\n',
  '\0',
  '"',
  'CON',
  '%41',
  '\u00e9',
  'e\u0301',
  '\ud800',
  '\udc00',
  '\ufffd',
  '😀',
  'Date',
  'undefined',
  'Object',
];

/** A short text of pieces that trouble file names and JSON. */
export const text = (random, least = 0) =>
  Array.from({ length: least + random(3) }, () => PIECES[random(PIECES.length)]).join('');
