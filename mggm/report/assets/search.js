// What a typed text means. Only a whole name opens a gene: CDH1 is not PCDH10.
"use strict";

function searching({ genes, labels, symbols, why, human, known, programmes }) {
  const MAX_SIMILAR = 200;
  const fold = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  const spelt = (text) => fold(text).replace(/[ao]e/g, "e").replace(/our/g, "or").replace(/iz/g, "is").replace(/ll/g, "l"); // British or American
  const where = (test) => [...genes.keys()].filter(test);
  let folded;
  let humanRows; // by folded name; a symbol goes before another gene's alias

  function prepare() {
    folded = genes.map((name, i) => [name, labels[i], symbols[i]].filter(Boolean).map(fold));
    const entries = Object.entries(known).map(([row, names]) => [Number(row), names.split(" ")]);
    humanRows = new Map([
      ...entries.flatMap(([row, names]) => names.slice(1).map((name) => [fold(name), row])),
      ...entries.map(([row, names]) => [fold(names[0]), row])]);
  }

  return (text) => {
    if (!folded) prepare();
    const [query, key] = [text.trim(), fold(text)];
    const lower = query.toLowerCase();
    // Case and punctuation count where two names differ in no more.
    for (const same of [
      (i) => genes[i] === text, (i) => genes[i] === query, (i) => labels[i] === query || symbols[i] === query,
      (i) => [genes[i], labels[i], symbols[i]].some((name) => name.toLowerCase() === lower), (i) => key && folded[i].includes(key)]) {
      const found = where(same);
      if (found.length) return { found, fitting: [] };
    }
    const programme = programmes.find(({ id, label }) => [id, label].some((name) => name.toLowerCase() === lower));
    const row = programme ? undefined : humanRows.get(key);
    const symbol = known[row]?.split(" ")[0];
    const found = symbol ? where((i) => human[i] === row) : [];
    const holds = (name) => key && spelt(name).includes(spelt(query));
    const byName = programmes.filter(({ label }) => holds(label));
    const starts = (i) => folded[i].some((name) => name.startsWith(key));
    return {
      found,
      programme,
      alias: symbol && fold(symbol) !== key ? symbol : undefined,
      absent: found.length ? undefined : symbol,
      fitting: [...new Set([...byName, ...programmes.filter(({ sets }) => sets.some(holds))])],
      similar: where((i) => key && folded[i].some((name) => name.includes(key)))
        .sort((a, b) => Math.sign(why[a]) - Math.sign(why[b]) || starts(b) - starts(a)).slice(0, MAX_SIMILAR),
    };
  };
}
