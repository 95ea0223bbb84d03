// The network explorer. All that it shows follows from one state, which the address holds, so that
// Back, reload and a copied link work.
"use strict";
(() => {
  const MAX_EDGES_DRAWN = 1500;
  const N_HUBS = 10;
  const N_LISTED = 25;
  const PLAIN_COLOR = "#5b7c99";

  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("network-data").textContent);
  const { genes, symbols, source, target, correlation, qvalue, modules, moduleOf } = data;
  const allEdges = [...source.keys()]; // strongest first
  const edgesOf = genes.map(() => []);
  for (const e of allEdges) {
    edgesOf[source[e]].push(e);
    edgesOf[target[e]].push(e);
  }
  const stops = [1e-100, 1e-50, 1e-30, 1e-20, 1e-15, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1]
    .filter((q) => q < data.fdr).concat(data.fdr);
  const drawing = networkDrawing(byId("graph"));

  let state; // gene (as it was typed), module, q, and whether to hide the plain kinds of edge
  let listed; // the whole list, of which the page may show only the top

  const isValid = (q) => q > 0 && q <= data.fdr;
  const kindOf = (e) => data.kinds[data.kind[e]];
  const isPlain = (e) => data.plain.includes(kindOf(e));
  const passes = (e) => qvalue[e] <= state.q && !(state.hide && isPlain(e));
  const otherEnd = (e, gene) => (source[e] === gene ? target[e] : source[e]);
  const shortName = (gene) => symbols[gene] || genes[gene];
  const fullName = (gene) => (symbols[gene] ? `${genes[gene]} (${symbols[gene]})` : genes[gene]);
  const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  const short = (q) => (q >= 0.001 ? String(q) : q.toExponential());
  const rounded = (q) => (q < 1e-300 ? "< 1e-300" : short(Number(q.toPrecision(2))));
  const signed = (r, digits = 2) => r.toFixed(digits).replace("-", "−");
  const level = () => `q ≤ ${short(state.q)}${state.hide ? ", without neighbours and paralogs" : ""}`;
  const say = (text) => { byId("status").textContent = text; };

  function link(kind, index, text) {
    const button = make("button", { className: kind }, text);
    button.dataset[kind] = index;
    return button;
  }
  const geneLink = (gene) => link("gene", gene, fullName(gene));
  const moduleLink = (module) => link("module", module, modules[module].label);
  const aside = (text) => make("div", { className: "muted" }, text);
  const fact = (heading, ...content) => make("p", {}, make("b", {}, `${heading} `), ...content);
  const commas = (parts) => parts.flatMap((part, i) => (i ? [", ", part] : [part]));

  // A row is the cells to show. `saved` is the same as a table of text, if that differs.
  function list(title, facts, headings, rows, saved) {
    listed = { title, rows, saved: saved ?? [headings, ...rows.map((row) => row.map((cell) => cell.textContent ?? cell))] };
    byId("list-title").textContent = title;
    byId("facts").replaceChildren(...facts);
    byId("list").tHead.replaceChildren(make("tr", {}, ...headings.map((text) => make("th", {}, text))));
    byId("list").hidden = byId("save-list").hidden = !rows.length;
    fill(N_LISTED);
    byId("list").parentElement.scrollTop = 0;
  }

  function fill(n) {
    byId("list").tBodies[0].replaceChildren(...listed.rows.slice(0, n).map((row) =>
      make("tr", {}, ...row.map((cell, i) => make(i ? "td" : "th", {}, ...[cell].flat())))));
    byId("more").textContent = `${(listed.rows.length - n).toLocaleString("en")} more`;
    byId("more").hidden = listed.rows.length <= n;
  }

  function draw(caption, nodes, edges, isFaint, more = {}) {
    const used = [...new Set(nodes.map(({ gene }) => moduleOf[gene]))].filter((module) => modules[module]);
    const clear = Math.min(1, Math.sqrt(250 / edges.length));
    return {
      discs: [],
      nodes: nodes.map((node) => ({ ...node, label: shortName(node.gene), color: modules[moduleOf[node.gene]]?.color ?? PLAIN_COLOR })),
      edges: edges.map((e) => ({ ends: [source[e], target[e]], correlation: correlation[e], opacity: isFaint(e) ? 0.15 : isPlain(e) ? 0.3 * clear : 0.9 * clear })),
      legend: [
        { text: `${caption}, ${level()}` },
        { text: "Positive", negative: false }, { text: "Negative", negative: true },
        { text: "Thicker: stronger partial correlation" }, { text: "Larger: more links" },
        ...(edges.some(isPlain) ? [{ text: "Pale: neighbours on a chromosome, paralogs or one gene" }] : []),
        ...(more.discs || used.length < 2 ? [] : used.slice(0, 8)).map((m) => ({ text: modules[m].label, color: modules[m].color })),
      ],
      ...more,
    };
  }

  const byLinks = (some, links) => [...some].sort((a, b) => links[b] - links[a]);
  const geneRows = (some, links) => some.map((gene) => [geneLink(gene), links[gene]]);
  const placed = (some, links) => byLinks(some, links).filter((gene) => data.positions[gene])
    .map((gene) => ({ gene, links: links[gene], x: data.positions[gene][0], y: data.positions[gene][1] }));

  function overview(links) {
    const [kept, drawn] = [allEdges.filter(passes), data.overview.filter(passes)];
    const linked = byLinks(data.ranking, links).filter((gene) => links[gene]);
    if (modules.length) list("Modules", [], ["Module", "Genes"], modules.map((m, i) => [moduleLink(i), m.size]));
    else list("Most linked genes", [], ["Gene", "Links"], geneRows(linked, links));
    const part = drawn.length < kept.length ? ` Drawn: ${drawn.length.toLocaleString("en")} of the strongest.` : "";
    say(`${counted(kept.length, "edge")} among ${counted(linked.length, "gene")} at ${level()}.${part}${modules.length ? " Choose a module to see its genes." : ""}`);
    const nodes = placed(data.overviewGenes.filter((gene) => modules.length || links[gene]), links);
    const discs = modules.map((module, i) => ({ ...module, module: i })).filter((disc) => disc.radius);
    return draw("The network", nodes, drawn, (e) => moduleOf[source[e]] !== moduleOf[target[e]], { discs, spacing: data.spacing });
  }

  function moduleView(module, links) {
    const { label, sets, id } = modules[module];
    const members = byLinks(data.ranking.filter((gene) => moduleOf[gene] === module), links);
    const inside = allEdges.filter((e) => passes(e) && moduleOf[source[e]] === module && moduleOf[target[e]] === module);
    const drawn = inside.filter((e) => data.positions[source[e]] && data.positions[target[e]]).slice(0, MAX_EDGES_DRAWN);
    const facts = sets.map((set) => fact(set.set, aside(`${counted(set.overlap, "gene")}, q ${set.qvalue < 1e-300 ? "" : "= "}${rounded(set.qvalue)}: ${set.genes}`)));
    list(label, facts.length || !id ? facts : [aside("No gene set is enriched in it.")], ["Gene", "Links"], geneRows(members, links));
    const part = drawn.length < inside.length ? ` The strongest ${drawn.length.toLocaleString("en")} are drawn.` : "";
    say(`${label}: ${counted(members.length, "gene")}, with ${counted(inside.length, "edge")} among them at ${level()}.${part}`);
    return draw(label, placed(members, links).map((node, i) => ({ ...node, chief: i < N_HUBS && node.links > 0 })), drawn, () => false);
  }

  function geneView(gene, links) {
    const own = edgesOf[gene].filter(passes).sort((a, b) => isPlain(a) - isPlain(b));
    const ring = own.slice(0, byId("picture").clientWidth < 600 ? 20 : 48).map((e) => otherEnd(e, gene));
    const radius = Math.max(2.4, ring.length / 5);
    const nodes = ring.map((other, i) => {
      const [angle, reach] = [(2 * Math.PI * i) / ring.length, ring.length > 24 && i % 2 ? 0.72 * radius : radius];
      return { gene: other, links: links[other], x: reach * Math.sin(angle), y: reach * Math.cos(angle) };
    });
    const shown = new Set([gene, ...ring]);
    const among = [...shown].flatMap((one) => edgesOf[one].filter((e) => source[e] === one && shown.has(target[e]) && passes(e)));

    const facts = modules[moduleOf[gene]]?.id ? [fact("Module", moduleLink(moduleOf[gene]))] : [];
    for (const [heading, byGene] of data.facts) {
      const parts = (byGene[gene] ?? []).map((part) => (typeof part === "number" ? link("gene", part, shortName(part)) : part));
      if (parts.length) facts.push(fact(heading, ...commas(parts)));
    }
    const interval = (e) => data.interval.map((ends) => signed(ends[e])).join(" to ");
    const recurs = (e) => (data.frequency.length ? `in ${Math.round(100 * data.frequency[e])}% of refits` : "");
    const rows = own.map((e) => [
      [geneLink(otherEnd(e, gene)), aside([kindOf(e) !== "other" && kindOf(e), recurs(e)].filter(Boolean).join("; "))],
      [signed(correlation[e]), aside(interval(e))], rounded(qvalue[e])]);
    const saved = own.map((e) => [fullName(otherEnd(e, gene)), correlation[e], qvalue[e], ...[0, 1].map((end) => data.interval[end]?.[e] ?? "NA"), kindOf(e)]);
    list(`Neighbours of ${fullName(gene)}`, facts, ["Gene", "Partial corr.", "q"], rows,
      [["gene", "partial_corr", "qvalue", "ci_low", "ci_high", "kind"], ...saved]);
    const part = ring.length < own.length ? ` The strongest ${ring.length} are drawn.` : "";
    const why = !own.length && data.hasFactors ? " What it shares with many genes at once is put down to hidden factors, and makes no edge." : "";
    say(`${fullName(gene)} has ${counted(own.length, "neighbour")} at ${level()}.${part}${why}`);
    return draw(`Neighbours of ${shortName(gene)}`, [{ gene, links: links[gene], x: 0, y: 0, chief: true }, ...nodes], among,
      (e) => source[e] !== gene && target[e] !== gene);
  }

  // Only a whole name opens a gene: CDH1 is not PCDH10. Its case counts where two differ in no more.
  function find(text) {
    const [query, folded] = [text.trim(), text.trim().toLowerCase()];
    const groups = [{ names: genes, symbols }, ...data.unfitted];
    for (const same of [(name) => name === text, (name) => name === query, (name) => name.toLowerCase() === folded]) {
      for (const group of groups) {
        for (const names of [group.names, group.symbols]) {
          const found = [...names.keys()].filter((i) => same(names[i]));
          if (found.length) return { found, name: names[found[0]], why: group.why, cure: group.cure };
        }
      }
    }
    return { found: [] };
  }

  function notFound({ found, name, why, cure: advice }, links) {
    const query = state.gene.trim();
    const grade = (gene) => Math.min(...[genes[gene], symbols[gene]].map((one) => one.toLowerCase().indexOf(query.toLowerCase())).filter((i) => i >= 0));
    const similar = found.length > 1 && !why ? found
      : [...genes.keys()].filter((gene) => grade(gene) < Infinity).sort((a, b) => Math.sign(grade(a)) - Math.sign(grade(b)));
    const code = (text) => make("code", {}, text);
    let [heading, cure] = [`“${query}” is not in the data.`, [
      `No gene has this name or symbol; check its spelling, or try its other names. The data name their genes like ${fullName(data.ranking[0])}.`]];
    if (why) {
      const word = /^[\w.-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`;
      const include = ["To see its links, fit again with ", code(`--include ${word}`), ", or give ",
        code(`include=${JSON.stringify(name)}`), " to prepare in Python or R."];
      [heading, cure] = [`${name} was measured but not fitted.`, [`${why} `, ...(advice ? [advice] : include)]];
    } else if (found.length) [heading, cure] = [`${counted(found.length, "gene")} are called ${name}.`, ["Choose one from the list."]];
    byId("notice").replaceChildren(make("h3", {}, heading), make("p", {}, ...cure));
    say(heading);
    list(similar.length ? "Fitted genes with such a name" : "", [], ["Gene", "Links"], geneRows(similar, links));
    return null;
  }

  function show(keepView = false) {
    const links = edgesOf.map((edges) => edges.filter(passes).length);
    const module = modules.findIndex(({ id, label }) => (id || label) === state.module);
    const match = state.gene.trim() ? find(state.gene) : null;
    byId("notice").replaceChildren();
    let scene;
    if (match) scene = match.found.length === 1 && !match.why ? geneView(match.found[0], links) : notFound(match, links);
    else scene = module >= 0 ? moduleView(module, links) : overview(links);
    if (scene && !scene.nodes.length) byId("notice").append(make("p", {}, "There is no edge to draw."));
    byId("picture").classList.toggle("empty", !scene?.nodes.length);
    drawing.show(scene?.nodes.length ? scene : null, keepView);
    byId("slider").value = stops.findIndex((stop) => stop >= state.q);
  }

  let typing = false; // the letters of one name make one step in the history
  function go(change, { replace = false, keepView = false } = {}) {
    state = { ...state, ...change };
    const { gene, module, q, hide } = state;
    const query = Object.entries({ gene, module, q: q < data.fdr && q, hide }).filter(([, value]) => value);
    const address = Object.assign(new URL(location.href), { search: new URLSearchParams(query), hash: "network" });
    try {
      history[replace ? "replaceState" : "pushState"](null, "", address);
    } catch { /* a notebook's frame has no address of its own */ }
    show(keepView);
  }

  function open(gene = "", module = "") {
    typing = false;
    byId("search").value = gene;
    go({ gene, module });
  }

  function restore() {
    const query = new URLSearchParams(location.search);
    const q = Number(query.get("q"));
    state = { gene: query.get("gene") ?? "", module: query.get("module") ?? "", q: isValid(q) ? q : data.fdr, hide: query.has("hide") };
    typing = false;
    byId("search").value = state.gene;
    byId("threshold").value = short(state.q);
    byId("threshold").ariaInvalid = false;
    byId("hide").checked = state.hide;
    show();
  }

  function filter(q) {
    byId("threshold").ariaInvalid = !isValid(q);
    if (isValid(q)) go({ q }, { replace: true, keepView: true });
    else say(`Give a q-value above 0 and at most ${data.fdr}, the level of the fit. Still showing ${level()}.`);
  }

  const on = (id, type, act) => byId(id).addEventListener(type, act);
  Object.assign(byId("slider"), { min: 0, max: stops.length - 1, step: 1 });
  on("slider", "input", ({ target: slider }) => {
    byId("threshold").value = short(stops[slider.value]);
    filter(stops[slider.value]);
  });
  on("threshold", "input", ({ target: box }) => filter(Number(box.value.replace(",", "."))));
  on("hide", "change", ({ target: box }) => go({ hide: box.checked }, { replace: true, keepView: true }));
  on("search", "input", ({ target: box }) => {
    go({ gene: box.value, module: "" }, { replace: typing });
    typing = true;
  });
  on("search", "change", () => { typing = false; });
  on("overview", "click", () => open());
  on("closer", "click", () => drawing.zoom(1.6));
  on("farther", "click", () => drawing.zoom(1 / 1.61));
  on("save", "click", () => download(listed.title, "svg", asFile(drawing.text(), "image/svg+xml")));
  on("save-list", "click", () => saveRows(listed.title, listed.saved));
  on("more", "click", () => {
    fill(listed.rows.length);
    byId("list").tBodies[0].rows[N_LISTED].querySelector("button").focus();
  });
  document.addEventListener("click", ({ target: clicked }) => {
    const { gene, module } = clicked.closest("[data-gene], [data-module]")?.dataset ?? {};
    if (!(gene ?? module)) return;
    if (gene) open(genes[gene]);
    else open("", modules[module].id || modules[module].label);
    const { top } = byId("status").getBoundingClientRect();
    if (top < 40 || top > innerHeight / 2) byId("explorer").scrollIntoView();
    byId("list-title").focus({ preventScroll: true });
  });
  addEventListener("popstate", restore);
  restore();
})();
