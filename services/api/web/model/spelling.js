// Tells a slip of the keyboard from a new name.

// Shorter names differ by one letter as a matter of course: S and I, mu and nu.
const MIN_LETTERS = 4;
// Greek letters that are one edit from another, and mean something else.
const LOOKALIKES = new Set(["beta", "zeta", "eta", "theta", "phi", "psi", "chi"]);

// Whether one letter added, dropped or changed, or two swapped, turns one word into the other.
function isOneEditApart(one, other) {
  let same = 0;
  while (same < one.length && one[same] === other[same]) same += 1;
  const left = one.slice(same);
  const right = other.slice(same);
  const isSwap = left[0] === right[1] && left[1] === right[0] && left.slice(2) === right.slice(2);
  return isSwap || left.slice(1) === right.slice(1) || left.slice(1) === right || left === right.slice(1);
}

// beta2, beta_v and betaH are relatives of beta.
const stemOf = (name) => name.replace(/(?<=.)(_.*|\p{N}+|(?<=\p{Ll})\p{Lu})$/u, "");

// Returns the known name that `word` is most likely a misspelling of, if any.
export function nearName(word, known) {
  const isSlipFor = (name) =>
    Math.max(word.length, name.length) >= MIN_LETTERS && stemOf(word) !== stemOf(name) && isOneEditApart(word, name);
  const inOtherCase = known.find((name) => name.toLowerCase() === word.toLowerCase());
  return inOtherCase ?? (LOOKALIKES.has(word) ? undefined : known.find(isSlipFor));
}
