/** @typedef {{text: string, differs: boolean}} Piece */

/** Beyond this many comparisons, the middle of two texts is marked as a whole. */
const MOST_CELLS = 1_000_000;
/** Words that share less than this are different words, not one word with a typo. */
const LEAST_LIKENESS = 0.6;

const words = new Intl.Segmenter(undefined, { granularity: "word" });
const letters = new Intl.Segmenter(undefined, { granularity: "grapheme" });

/**
 * Marks the words that differ and, within words that nearly agree, just the letters. Case is no
 * difference.
 * @param {string} left
 * @param {string} right
 * @returns {[Piece[], Piece[]]}
 */
export function diff(left, right) {
  /** @type {[Piece[], Piece[]]} */
  const sides = [[], []];
  for (const run of align(split(words, left), split(words, right))) {
    const finer = run.differs ? align(split(letters, run.texts[0]), split(letters, run.texts[1])) : [];
    const shared = finer.reduce((sum, part) => sum + (part.differs ? 0 : part.texts[0].length), 0);
    const isTypo = shared > 0 && 2 * shared >= LEAST_LIKENESS * (run.texts[0].length + run.texts[1].length);
    for (const { texts, differs } of isTypo ? finer : [run]) {
      sides.forEach((pieces, side) => texts[side] && pieces.push({ text: texts[side], differs }));
    }
  }
  return sides;
}

/** @param {Intl.Segmenter} segmenter @param {string} text */
const split = (segmenter, text) => Array.from(segmenter.segment(text), (part) => part.segment);

/**
 * Alternating runs of shared and differing tokens, by their longest common subsequence.
 * @param {string[]} left
 * @param {string[]} right
 * @returns {{texts: string[], differs: boolean}[]}
 */
function align(left, right) {
  const [a, b] = [left, right].map((tokens) => tokens.map((token) => token.normalize().toLowerCase()));
  /** @type {{texts: string[], differs: boolean}[]} */
  const runs = [];
  /** @type {(differs: boolean, ...texts: string[]) => void} */
  const add = (differs, ...texts) => {
    const last = runs.at(-1);
    if (last?.differs === differs) last.texts = last.texts.map((text, side) => text + texts[side]);
    else if (texts.some(Boolean)) runs.push({ texts, differs });
  };

  let [i, j, endA, endB] = [0, 0, a.length, b.length];
  while (i < endA && j < endB && a[i] === b[j]) add(false, left[i++], right[j++]);
  while (i < endA && j < endB && a[endA - 1] === b[endB - 1]) [endA, endB] = [endA - 1, endB - 1];
  if ((endA - i) * (endB - j) <= MOST_CELLS) {
    const [start, width] = [i, endB - i + 1];
    const common = new Uint16Array((endA - start + 1) * width);
    const at = (/** @type {number} */ x, /** @type {number} */ y) => (x - start) * width + y - start;
    for (let x = endA - 1; x >= start; x--) {
      for (let y = endB - 1; y >= start; y--) {
        common[at(x, y)] =
          a[x] === b[y] ? common[at(x + 1, y + 1)] + 1 : Math.max(common[at(x + 1, y)], common[at(x, y + 1)]);
      }
    }
    while (i < endA && j < endB) {
      if (a[i] === b[j]) add(false, left[i++], right[j++]);
      else if (common[at(i + 1, j)] >= common[at(i, j + 1)]) add(true, left[i++], "");
      else add(true, "", right[j++]);
    }
  }
  add(true, left.slice(i, endA).join(""), right.slice(j, endB).join(""));
  add(false, left.slice(endA).join(""), right.slice(endB).join(""));
  return runs;
}
