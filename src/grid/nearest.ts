/** A sentence such as `Did you mean time? ` if one of `names` is near what was typed; otherwise nothing. */
export function didYouMean(typed: string, names: readonly string[]): string {
  const near = nearest(typed, names);
  return near === undefined ? "" : `Did you mean ${near}? `;
}

/** The name that a typo or an abbreviation most likely stands for. */
function nearest(typed: string, names: readonly string[]): string | undefined {
  const wanted = typed.toLowerCase();
  let best: string | undefined;
  let least = Math.ceil(wanted.length / 2) + 0.5;
  for (const name of names) {
    const lower = name.toLowerCase();
    const abbreviated = lower !== wanted && (lower.startsWith(wanted) || wanted.startsWith(lower));
    if (!abbreviated && Math.abs(lower.length - wanted.length) >= least) continue;
    const distance = abbreviated ? 0.5 : editDistance(wanted, lower);
    if (distance < least && distance < wanted.length) [best, least] = [name, distance];
  }
  return best;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length];
}
