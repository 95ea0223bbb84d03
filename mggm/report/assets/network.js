// The network explorer. Names reach the page only as textContent, values or canvas labels.
"use strict";
(() => {
  const MAX_NEIGHBOURS_DRAWN = 80;
  const MAX_LISTED = 100;
  const MAX_MODULE_EDGES = 2500;
  const MAX_MODULE_LABELS = 300;
  const N_LABELS = 20;
  const ALL_LABELS_FROM_ZOOM = 0.9;
  const UNIT = 50; // pixels per unit of the stored layout

  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("network-data").textContent);
  const { genes, symbols, source, target, correlation, qvalue, modules, moduleOf } = data;
  const folded = genes.map((name, i) => [name.toLowerCase(), symbols[i].toLowerCase()]);
  const allEdges = [...source.keys()]; // strongest first
  const edgesOf = genes.map(() => []);
  for (const e of allEdges) {
    edgesOf[source[e]].push(e);
    edgesOf[target[e]].push(e);
  }
  const stops = [1e-100, 1e-50, 1e-30, 1e-20, 1e-15, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1]
    .filter((q) => q < data.fdr).concat(data.fdr);

  let threshold = data.fdr;
  let focus = null; // the gene whose neighbours are shown
  let opened = null; // the module whose genes are shown
  const passes = (e) => qvalue[e] <= threshold;
  const otherEnd = (e, gene) => (source[e] === gene ? target[e] : source[e]);
  const fullName = (gene) => (symbols[gene] ? `${genes[gene]} (${symbols[gene]})` : genes[gene]);
  const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  const short = (q) => (q >= 0.001 ? String(q) : q.toExponential());
  const rounded = (q) => (q < 1e-300 ? "< 1e-300" : short(Number(q.toPrecision(2))));
  const say = (text) => { byId("status").textContent = text; };

  const cy = cytoscape({
    container: byId("graph"),
    minZoom: 0.01,
    maxZoom: 1.6,
    userZoomingEnabled: false,
    boxSelectionEnabled: false,
    autounselectify: true,
    textureOnViewport: true,
    style: [
      { selector: "node", style: {
        width: "data(size)", height: "data(size)", "background-color": "data(color)", color: "#222",
        "font-size": 13, "text-outline-color": "#fff", "text-outline-width": 2, "z-index": 2 } },
      { selector: "node.named, node.hover, node.labelled", style: { label: "data(label)" } },
      { selector: "node.labelled", style: { "z-index": 4 } },
      { selector: "node.hover", style: { "background-color": "#222", "z-index": 5 } },
      { selector: "node.module", style: {
        label: "data(label)", "background-opacity": 0.14, "z-index": 0, "font-weight": "bold",
        "font-size": UNIT * data.titleSize, "text-outline-width": 0, "text-wrap": "wrap",
        "text-valign": "data(place)", "text-events": "yes" } },
      { selector: "node.module.pointed", style: { "background-opacity": 0.3 } },
      { selector: "edge", style: {
        width: "data(width)", "line-color": "#a9b3bf", "curve-style": "haystack", events: "no", "z-index": 1 } },
      { selector: "*", style: { "z-index-compare": "manual" } },
      { selector: "edge.negative", style: { "line-color": "#d55e00", "line-style": "dashed" } },
      { selector: "edge.faint", style: { opacity: 0.25 } },
    ],
  });

  // Hubs' labels keep their size on the screen, and give way to a greater hub's where they would
  // overlap. The others appear once there is room.
  function scaleLabels() {
    const zoom = Math.min(cy.zoom(), 1);
    const placed = [];
    cy.batch(() => {
      cy.nodes(".gene").not(".hub").toggleClass("named", focus !== null || zoom >= ALL_LABELS_FROM_ZOOM);
      for (const hub of cy.nodes(".hub").toArray().sort((a, b) => b.data("size") - a.data("size"))) {
        const box = { ...hub.renderedPosition(), half: 4.5 * hub.data("label").length };
        const free = placed.every((other) => Math.abs(other.x - box.x) > other.half + box.half || Math.abs(other.y - box.y) > 16);
        hub.toggleClass("labelled", free);
        if (free) placed.push(box);
      }
      cy.nodes(".hub, .hover").style({ "font-size": 13 / zoom, "text-outline-width": 2 / zoom });
    });
  }

  function draw(nodes, edges, keepView, discs = []) {
    const isFaint = (e) => (focus === null
      ? moduleOf[source[e]] !== moduleOf[target[e]] : source[e] !== focus && target[e] !== focus);
    cy.batch(() => {
      cy.elements().remove();
      cy.add(discs.map((module) => {
        const { title, color, x, y, radius, above } = modules[module];
        return {
          data: { id: `m${module}`, module, color, size: 2 * UNIT * radius, label: title, place: above ? "top" : "center" },
          position: { x: UNIT * x, y: -UNIT * y },
          classes: "module",
          grabbable: false,
          pannable: true,
        };
      }));
      cy.add(nodes.map(({ gene, links, x, y, hub }) => ({
        data: { id: `g${gene}`, gene, label: symbols[gene] || genes[gene], size: Math.min(11 + 4 * Math.sqrt(links), 40),
          color: modules[moduleOf[gene]]?.color ?? (hub ? "#aa3377" : "#5b7c99") },
        position: { x, y },
        classes: hub ? "gene hub" : "gene",
      })));
      cy.add(edges.map((e) => ({
        data: { source: `g${source[e]}`, target: `g${target[e]}`, width: 1 + 7 * Math.abs(correlation[e]) },
        classes: [correlation[e] < 0 ? "negative" : "", isFaint(e) ? "faint" : ""].join(" "),
      })));
    });
    if (!keepView) cy.fit(undefined, discs.length ? 12 : 40);
    scaleLabels();
  }

  // Each row begins with the number of a gene, or of a module.
  function list(title, headings, rows, kind = "gene") {
    const make = (tag, content) => {
      const element = document.createElement(tag);
      element.append(...content);
      return element;
    };
    const row = ([index, ...values]) => {
      const button = make("button", [kind === "gene" ? fullName(index) : modules[index].label]);
      button.className = kind;
      button.dataset[kind] = index;
      return make("tr", [make("th", [button]), ...values.map((value) => make("td", [value]))]);
    };
    byId("list-title").textContent = title;
    byId("list").tHead.replaceChildren(make("tr", headings.map((text) => make("th", [text]))));
    byId("list").tBodies[0].replaceChildren(...rows.map(row));
    byId("list").parentElement.scrollTop = 0;
  }

  const byLinks = (some, links) => some.filter((gene) => links[gene]).sort((a, b) => links[b] - links[a]);
  const listGenes = (title, ranked, links) =>
    list(title, ["Gene", "Links"], ranked.map((gene) => [gene, links[gene]]));

  function placed(some, links, nHubs) {
    const hubs = new Set(byLinks(some, links).slice(0, nHubs));
    return some.map((gene) => {
      const [x, y] = data.positions[gene];
      return { gene, links: links[gene], x: UNIT * x, y: -UNIT * y, hub: hubs.has(gene) };
    });
  }

  function showOverview(links, keepView) {
    const kept = allEdges.filter(passes);
    const drawn = data.overview.filter(passes);
    const ranked = byLinks(data.ranking, links);
    const shown = data.overviewGenes.filter((gene) => modules.length || links[gene]);
    const nHubs = modules.length ? 0 : Math.min(N_LABELS, Math.ceil(shown.length / 10));
    draw(placed(shown, links, nHubs), drawn, keepView, [...modules.keys()]);
    if (modules.length) list("Modules", ["Module", "Genes"], modules.map((m, i) => [i, m.size]), "module");
    else listGenes("Most linked genes", ranked.slice(0, MAX_LISTED), links);
    const part = drawn.length < kept.length ? ` Drawn: ${drawn.length.toLocaleString("en")} of the strongest.` : "";
    const next = modules.length ? " Click a module to see its genes." : "";
    say(`${counted(kept.length, "edge")} among ${counted(ranked.length, "gene")} at q ≤ ${short(threshold)}.${part}${next}`);
  }

  function showModule(links, keepView) {
    const members = data.ranking.filter((gene) => moduleOf[gene] === opened);
    const inside = allEdges.filter((e) => passes(e) && moduleOf[source[e]] === opened && moduleOf[target[e]] === opened);
    const drawn = inside.filter((e) => data.positions[source[e]] && data.positions[target[e]]).slice(0, MAX_MODULE_EDGES);
    draw(placed(members.filter((gene) => data.positions[gene]), links, MAX_MODULE_LABELS), drawn, keepView);
    listGenes(modules[opened].label, members.sort((a, b) => links[b] - links[a]), links);
    const part = drawn.length < inside.length ? ` The strongest ${drawn.length.toLocaleString("en")} are drawn.` : "";
    say(`${modules[opened].label}: ${counted(members.length, "gene")}, with ${counted(inside.length, "edge")} among them at q ≤ ${short(threshold)}.${part}`);
  }

  function showNeighbours(links) {
    const own = edgesOf[focus].filter(passes);
    const ring = own.slice(0, MAX_NEIGHBOURS_DRAWN).map((e) => otherEnd(e, focus));
    const radius = Math.max(190, 7.5 * ring.length);
    const nodes = ring.map((gene, i) => {
      const angle = (2 * Math.PI * i) / ring.length;
      const reach = ring.length > 16 && i % 2 ? 0.76 * radius : radius; // staggered, for the labels
      return { gene, links: links[gene], x: 1.35 * reach * Math.sin(angle), y: -reach * Math.cos(angle) };
    });
    const shown = new Set([focus, ...ring]);
    const among = [...shown].flatMap((gene) =>
      edgesOf[gene].filter((e) => source[e] === gene && shown.has(target[e]) && passes(e)));
    draw([{ gene: focus, links: links[focus], x: 0, y: 0, hub: true }, ...nodes], among, false);
    list(`Neighbours of ${fullName(focus)}`, ["Gene", "Partial corr.", "q"],
      own.map((e) => [otherEnd(e, focus), correlation[e].toFixed(3).replace("-", "−"), rounded(qvalue[e])]));
    const part = ring.length < own.length ? ` The strongest ${ring.length} are drawn, and all are listed.` : "";
    const home = modules[moduleOf[focus]]?.id ? ` It is in ${modules[moduleOf[focus]].label}.` : "";
    say(`${fullName(focus)} has ${counted(own.length, "neighbour")} at q ≤ ${short(threshold)}.${part}${home}`);
  }

  function show(keepView = false) {
    const links = edgesOf.map((edges) => edges.filter(passes).length);
    if (focus !== null) showNeighbours(links);
    else if (opened !== null) showModule(links, keepView);
    else showOverview(links, keepView);
  }

  function select(gene, module = null) {
    focus = gene;
    opened = module;
    byId("search").value = gene === null ? "" : genes[gene];
    show();
  }

  // Exact names first, since some genes differ only in case; then the start, then any part.
  function find(text) {
    const query = text.trim().toLowerCase();
    const grade = (gene) => [
      genes[gene] === text || genes[gene] === text.trim(),
      folded[gene].includes(query),
      folded[gene].some((name) => name.startsWith(query)),
      folded[gene].some((name) => name.includes(query)),
    ].indexOf(true);
    return [...genes.keys()].map((gene) => ({ gene, grade: grade(gene) }))
      .filter((match) => match.grade >= 0).sort((a, b) => a.grade - b.grade);
  }

  function search(entered) {
    const text = byId("search").value;
    if (!text.trim()) return select(null);
    const matches = find(text);
    byId("suggestions").replaceChildren(
      ...matches.slice(0, 12).map(({ gene }) => new Option(symbols[gene], genes[gene])));
    if (matches.length && entered) return select(matches[0].gene);
    if (matches.length && matches[0].grade <= 1) {
      focus = matches[0].gene;
      return show();
    }
    if (!matches.length) draw([], [], true);
    list("Matching genes", ["Gene", "Links"],
      matches.slice(0, MAX_LISTED).map(({ gene }) => [gene, edgesOf[gene].filter(passes).length]));
    return say(matches.length ? `“${text}” is in the name of ${counted(matches.length, "gene")}.`
      : `None of the ${counted(genes.length, "fitted gene")} is called “${text}”.`);
  }

  function filter(q) {
    const valid = q > 0 && q <= data.fdr;
    byId("threshold").setAttribute("aria-invalid", !valid);
    if (!valid) return say(`Give a q-value above 0 and at most ${data.fdr}, the level of the fit. Still showing q ≤ ${short(threshold)}.`);
    const tighter = q < threshold; // otherwise genes may appear outside the view
    threshold = q;
    byId("slider").value = stops.findIndex((stop) => stop >= q);
    return show(tighter);
  }

  Object.assign(byId("slider"), { min: 0, max: stops.length - 1, step: 1, value: stops.length - 1 });
  byId("threshold").value = short(threshold);
  byId("slider").addEventListener("input", ({ target: slider }) => {
    byId("threshold").value = short(stops[slider.value]);
    filter(stops[slider.value]);
  });
  byId("threshold").addEventListener("input", ({ target: box }) => filter(Number(box.value.replace(",", "."))));
  byId("search").addEventListener("input", () => search(false));
  byId("search").addEventListener("keydown", (event) => { if (event.key === "Enter") search(true); });
  byId("overview").addEventListener("click", () => select(null));
  byId("save").addEventListener("click", () => {
    const href = cy.png({ bg: "#fff", scale: 3 });
    Object.assign(document.createElement("a"), { href, download: "network.png" }).click();
  });
  document.addEventListener("click", ({ target: clicked }) => {
    if (!clicked.matches("button.gene, button.module")) return;
    if (!byId("network").contains(clicked)) byId("network").scrollIntoView();
    if (clicked.matches(".gene")) select(Number(clicked.dataset.gene));
    else select(null, Number(clicked.dataset.module));
  });

  // The picture may have moved since Cytoscape last looked, and clicks would miss their genes.
  byId("graph").addEventListener("pointerenter", () => cy.resize());
  // Until the picture is clicked, the wheel scrolls the page.
  byId("graph").addEventListener("pointerdown", () => cy.userZoomingEnabled(true));
  byId("graph").addEventListener("mouseleave", () => cy.userZoomingEnabled(false));
  let settling;
  cy.on("zoom", () => {
    clearTimeout(settling);
    settling = setTimeout(scaleLabels, 120);
  });
  cy.on("tap", ".gene", ({ target: node }) => select(node.data("gene")));
  cy.on("mouseover", ".gene", ({ target: node }) => { node.addClass("hover"); scaleLabels(); });
  cy.on("mouseout", ".gene", ({ target: node }) => { node.removeClass("hover").removeStyle(); scaleLabels(); });
  cy.on("tap", ".module", ({ target: disc }) => select(null, disc.data("module")));
  cy.on("mouseover mouseout", ".module", ({ type, target: disc }) => disc.toggleClass("pointed", type === "mouseover"));
  show();
})();
