// The network explorer. All that it shows follows from one state, which the address holds, so that
// Back, reload and a copied link work.
"use strict";
(() => {
  const MAX_EDGES_DRAWN = 1500;
  const N_LEADING = 10;
  const N_LISTED = 25;
  const [PLAIN_COLOR, NO_PROGRAMME] = ["#5b7c99", { label: "No programme", color: "#b0b0b0" }];

  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("network-data").textContent);
  const { genes, labels, source, target, correlation, qvalue, programmes, home } = data;
  const allEdges = [...source.keys()]; // strongest first
  const edgesOf = genes.map(() => []);
  for (const e of allEdges) {
    edgesOf[source[e]].push(e);
    edgesOf[target[e]].push(e);
  }
  const stops = [1e-100, 1e-50, 1e-30, 1e-20, 1e-15, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1]
    .filter((q) => q < data.fdr).concat(data.fdr);
  const drawing = networkDrawing(byId("graph"));
  const search = searching(data);

  let state; // gene (any text that was typed), module, q, and whether to hide the plain kinds of edge
  let listed; // the whole list, of which the screen may show only the top

  const isValid = (q) => q > 0 && q <= data.fdr;
  const kindOf = (e) => data.kinds[data.kind[e]];
  const isPlain = (e) => data.plain.includes(kindOf(e));
  const passes = (e) => qvalue[e] <= state.q && !(state.hide && isPlain(e));
  const otherEnd = (e, gene) => (source[e] === gene ? target[e] : source[e]);
  const programmeOf = (id) => programmes.find((one) => one.id === id);
  const shortName = (gene) => labels[gene] || genes[gene];
  const fullName = (gene) => (shortName(gene).includes(genes[gene]) ? shortName(gene) : `${labels[gene]} (${genes[gene]})`);
  const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  const short = (q) => (q >= 0.0001 ? String(q) : q.toExponential());
  const rounded = (q) => (q < 1e-300 ? "< 1e-300" : short(Number(q.toPrecision(q >= 0.01 ? 3 : 2)))); // as _format.pvalue
  const signed = (r) => r?.toFixed(2).replace(/^-(0\.00)$/, "$1").replace("-", "−") ?? "–";
  const level = () => `q ≤ ${short(state.q)}${state.hide ? ", without neighbours and paralogs" : ""}`;
  const say = (text) => { byId("status").textContent = text; };
  const hiddenOf = (edges) => {
    const n = edges.filter((e) => !passes(e)).length;
    return n ? ` Your filter hides ${n.toLocaleString("en")} more.` : "";
  };

  function link(className, dataset, text) {
    const button = make("button", { className }, text);
    Object.assign(button.dataset, dataset);
    return button;
  }
  const geneLink = (gene, name = fullName) => link("gene", { gene }, name(gene));
  const programmeLink = ({ id, label }) => link("module", { module: id }, label);
  const aside = (text) => make("div", { className: "muted" }, text);
  const fact = (heading, ...content) => make("p", {}, make("b", {}, heading), ...content);
  const remark = (name, text) => make("span", { className: "remark" }, name, make("span", { className: "muted" }, ` ${text}`));
  const joined = (parts, by) => parts.flatMap((part, i) => (i ? [by(), part] : [part]));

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
    const used = [...new Set(nodes.map(({ gene }) => programmes[home[gene]]))].filter(Boolean);
    const clear = Math.min(1, Math.sqrt(250 / edges.length));
    return {
      discs: [],
      nodes: nodes.map((node) => ({ ...node, label: shortName(node.gene), color: programmes[home[node.gene]]?.color ?? (programmes.length ? NO_PROGRAMME.color : PLAIN_COLOR) })),
      edges: edges.map((e) => ({ ends: [source[e], target[e]], correlation: correlation[e], opacity: isFaint(e) ? 0.15 : isPlain(e) ? 0.3 * clear : 0.9 * clear })),
      legend: [
        { text: `${caption}, ${level()}` },
        { text: "Positive", negative: false }, { text: "Negative", negative: true },
        { text: "Thicker: stronger partial correlation" }, { text: "Larger: more links" },
        ...(edges.some(isPlain) ? [{ text: "Pale: neighbours on a chromosome, paralogs or one gene" }] : []),
        ...(more.discs || used.length < 2 ? [] : used.slice(0, 8)).map(({ label, color }) => ({ text: label, color })),
      ],
      ...more,
    };
  }

  const byLinks = (some, links) => [...some].sort((a, b) => links[b] - links[a]);
  const geneRows = (some, links) => some.map((gene) => [geneLink(gene), data.why[gene] ? "not fitted" : links[gene]]);
  const placed = (some, links) => byLinks(some, links).filter((gene) => data.positions[gene])
    .map((gene) => ({ gene, links: links[gene], x: data.positions[gene][0], y: data.positions[gene][1] }));

  function overview(links) {
    const [kept, drawn] = [allEdges.filter(passes), data.overview.filter(passes)];
    const linked = data.ranking.filter((gene) => links[gene]);
    if (programmes.length) list("Programmes", [], ["Programme", "Genes"], programmes.map((one) => [programmeLink(one), one.genes.length]));
    else list("Linked genes, hubs first", [], ["Gene", "Links"], geneRows(linked, links));
    const part = drawn.length < kept.length ? ` Drawn: ${drawn.length.toLocaleString("en")} of the strongest.` : "";
    say(`${counted(kept.length, "link")} among ${counted(linked.length, "gene")} at ${level()}.${hiddenOf(allEdges)}${part}`);
    const nodes = placed(data.overviewGenes.filter((gene) => programmes.length || links[gene]), links);
    const discs = data.discs.map((disc) => ({ ...(programmes[disc.programme] ?? NO_PROGRAMME), ...disc }));
    return draw("The network", nodes, drawn, (e) => home[source[e]] !== home[target[e]], { discs, spacing: data.spacing });
  }

  function programmeView({ id, label, parent, genes: members }, links) {
    const own = new Set(members);
    const inside = allEdges.filter((e) => own.has(source[e]) && own.has(target[e]));
    const shown = new Set(members.filter((gene) => programmes[home[gene]]?.id === (parent || id)));
    const drawn = inside.filter((e) => passes(e) && shown.has(source[e]) && shown.has(target[e])).slice(0, MAX_EDGES_DRAWN);
    const about = [...document.querySelectorAll("template")].find((one) => one.dataset.about === id);
    const related = (parent ? [programmeOf(parent)] : programmes.filter((one) => one.parent === id)).map(programmeLink);
    const facts = [about?.content.cloneNode(true) ?? "", related.length ? fact(parent ? "Part of" : "Finer programmes", ...joined(related, () => make("br"))) : ""];
    list(label, facts, ["Gene, leading ones first", "Links"], geneRows(members, links));
    const n = inside.filter(passes).length;
    const part = shown.size < own.size || drawn.length < n ? ` Drawn: ${counted(shown.size, "gene")} and ${counted(drawn.length, "link")}.` : "";
    say(`${label} has ${counted(own.size, "gene")}, with ${counted(n, "link")} among them at ${level()}.${hiddenOf(inside)}${part}`);
    const leading = members.slice(0, N_LEADING);
    const nodes = placed(shown, links).map((node) => ({ ...node, chief: leading.includes(node.gene) }));
    return draw(label, nodes.sort((a, b) => b.chief - a.chief), drawn, () => false);
  }

  // What mggm.get.gene says of it, but for its links.
  function geneFacts(gene) {
    const { clusters = [], programmes: follows = [], coexpressed = [], regulators = [], omics = [] } = data.pages[gene] ?? {};
    const withGene = ([other, r]) => remark(geneLink(other, shortName), signed(r));
    const [lines, commas] = [() => make("br"), () => ", "];
    return [
      ["Correlation with programmes", lines, follows.filter(([k]) => data.scored[k]).map(([k, r]) => {
        const one = programmeOf(data.scored[k]);
        return remark(programmeLink(one), `${signed(r)}${one.genes.includes(gene) ? ", a member" : ""}`);
      })],
      ["A likely regulator of", lines, programmes.filter((one) => one.regulators.includes(shortName(gene))).map(programmeLink)],
      ["Its likely regulators (signed score)", commas, regulators.map(([name, score, known, near]) =>
        remark(link("gene", { name }, name), `${signed(score)}${known ? " (in the prior)" : ""}${near ? " (a neighbour)" : ""}`))],
      ["Correlation with its other omics", commas, omics.map(withGene)],
      ["Co-expressed genes, within clusters", commas, coexpressed.map(withGene)],
      ["Mean (SD) in each cluster", commas, clusters.map(([mean, sd], k) => remark(`${data.clusters[k] ?? k}:`, `${signed(mean)} (${signed(sd)})`))],
    ].filter(([, , parts]) => parts.length).map(([heading, by, parts]) => fact(heading, ...joined(parts, by)));
  }

  function geneView(gene, links, aka) {
    const own = edgesOf[gene].filter(passes).sort((a, b) => isPlain(a) - isPlain(b));
    const ring = own.slice(0, byId("picture").clientWidth < 600 ? 20 : 48).map((e) => otherEnd(e, gene));
    const radius = Math.max(2.4, ring.length / 5);
    const nodes = ring.map((other, i) => {
      const [angle, reach] = [(2 * Math.PI * i) / ring.length, ring.length > 24 && i % 2 ? 0.72 * radius : radius];
      return { gene: other, links: links[other], x: reach * Math.sin(angle), y: reach * Math.cos(angle) };
    });
    const shown = new Set([gene, ...ring]);
    const among = [...shown].flatMap((one) => edgesOf[one].filter((e) => source[e] === one && shown.has(target[e]) && passes(e)));

    const interval = (e) => data.interval.map((ends) => signed(ends[e])).join(" to ");
    const recurs = (e) => data.frequency.map((share) => `in ${Math.round(100 * share[e])}% of refits`).join();
    const rows = own.map((e) => [
      [geneLink(otherEnd(e, gene)), aside([kindOf(e) !== "other" && kindOf(e), recurs(e)].filter(Boolean).join("; "))],
      [signed(correlation[e]), aside(interval(e))], rounded(qvalue[e])]);
    const saved = own.map((e) => [fullName(otherEnd(e, gene)), correlation[e], qvalue[e], ...[0, 1].map((end) => data.interval[end]?.[e] ?? "NA"), kindOf(e)]);
    list(fullName(gene), geneFacts(gene), ["Direct link", "Partial corr.", "q"], rows,
      [["gene", "partial_corr", "qvalue", "ci_low", "ci_high", "kind"], ...saved]);
    if (data.why[gene]) return unfitted(gene, aka);
    const part = ring.length < own.length ? ` The strongest ${ring.length} are drawn.` : "";
    say(`${aka}${fullName(gene)} has ${counted(own.length, "direct link")} at ${level()}.${hiddenOf(edgesOf[gene])}${part}`);
    if (!edgesOf[gene].length) {
      return notice(`${shortName(gene)} has no direct link.`, "What it shares with many genes at once makes none: see its programmes and co-expressed genes. A weak link may also have been missed.");
    }
    return draw(`Direct links of ${shortName(gene)}`, [{ gene, links: links[gene], x: 0, y: 0, chief: true }, ...nodes], among,
      (e) => source[e] !== gene && target[e] !== gene);
  }

  function notice(heading, ...words) {
    byId("notice").replaceChildren(make("h3", {}, heading), make("p", {}, ...words));
    return null;
  }

  function unfitted(gene, aka) {
    const [name, [why, advice]] = [genes[gene], data.reasons[data.why[gene]]];
    const code = (text) => make("code", {}, text);
    const word = /^[\w.-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`;
    const include = ["To see its links, fit again with ", code(`--include ${word}`), ", or give ", code(`include=${JSON.stringify(name)}`), " to prepare in Python or R."];
    const rest = data.pages[gene] || gene >= home.length ? [] : [" For its programmes and co-expressed genes, use ", code("mggm gene"), " or ", code("mggm.get.gene"), "."];
    const heading = `${fullName(gene)} was measured but not fitted.`;
    say(aka + heading);
    return notice(heading, `${why} `, ...(advice ? [advice] : include), ...rest);
  }

  function searchView(links) {
    const query = state.gene.trim();
    const { found, alias, absent, programme, similar, fitting } = search(state.gene);
    const aka = alias ? `${query} is another name of ${alias}. ` : "";
    if (found.length === 1) return geneView(found[0], links, aka);
    if (programme) return programmeView(programme, links);
    const offered = found.length ? found : similar;
    let [heading, words] = [`No gene or programme here is called “${query}”.`, `Either it was not measured, or the data call it otherwise. They name their genes like ${fullName(data.ranking[0])}.`];
    if (found.length) [heading, words] = [`${counted(found.length, "feature")} go by ${alias ?? query}.`, "Choose one from the list."];
    else if (absent) [heading, words] = [`${absent} is a human gene that is not in these data.`, "It was not measured, or was removed before mggm read them."];
    else if (fitting.length) [heading, words] = [`${counted(fitting.length, "programme")} for “${query}”.`, "Choose from the list, which goes by their names and gene sets."];
    say(aka + heading);
    const facts = fitting.length ? [fact("Programmes", ...joined(fitting.map(programmeLink), () => make("br")))] : [];
    list(offered.length || facts.length ? "With such a name" : "", facts, ["Gene", "Links"], geneRows(offered, links));
    return notice(heading, words);
  }

  function show(keepView = false) {
    const links = edgesOf.map((edges) => edges.filter(passes).length);
    const programme = programmeOf(state.module);
    byId("notice").replaceChildren();
    let scene;
    if (state.gene.trim()) scene = searchView(links);
    else scene = programme ? programmeView(programme, links) : overview(links);
    if (scene && !scene.nodes.length) byId("notice").append(make("p", {}, "There is nothing to draw."));
    byId("picture").classList.toggle("empty", !scene?.nodes.length);
    // On paper, the overview's list would only repeat other tables, and its discs another figure.
    byId("explorer").classList.toggle("overview", !state.gene.trim() && !programme);
    byId("explorer").classList.toggle("repeats", Boolean(scene?.discs.length));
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
    const { gene, name, module } = clicked.closest("[data-gene], [data-name], [data-module]")?.dataset ?? {};
    if (!(gene ?? name ?? module)) return;
    open(name ?? genes[gene], module);
    const { top } = byId("status").getBoundingClientRect();
    if (top < 40 || top > innerHeight / 2) byId("explorer").scrollIntoView();
    byId("list-title").focus({ preventScroll: true });
  });
  addEventListener("beforeprint", () => fill(listed.rows.length));
  widenSaved.modules = (rows) => rows.map((row, i) => [...row, i ? programmes[i - 1].genes.map(shortName).join(", ") : "All genes"]);
  addEventListener("popstate", restore);
  restore();
})();
