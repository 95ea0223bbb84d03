// Draws a network as one SVG with its legend, so that the screen, paper and a saved file show the same.
// A scene has discs, nodes (those to name first come first), edges between nodes, and a legend.
"use strict";

function networkDrawing(holder) {
  const FONT = "Arial, Helvetica, sans-serif";
  const SIZE = 11;
  const LINE = 1.2 * SIZE;
  const MAX_HEIGHT = 700;
  const MAX_ZOOM = 30;
  const pen = make("canvas").getContext("2d");
  let scene = null;
  let view = { zoom: 1, x: 0, y: 0 }; // the shift is in pixels

  function shape(tag, attributes, ...content) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (value !== undefined) element.setAttribute(name, typeof value === "number" ? +value.toFixed(2) : value);
    }
    element.append(...content);
    return element;
  }

  function widthOf(text, bold) {
    pen.font = `${bold ? "bold " : ""}${SIZE}px ${FONT}`;
    return pen.measureText(text).width;
  }

  const stroke = (negative) => (negative ? { stroke: "#d55e00", "stroke-dasharray": "5 3" } : { stroke: "#8794a3" });

  function legend(width, top) {
    const parts = [];
    let [x, y] = [10, top + LINE];
    for (const { text, color, negative } of scene.legend) {
      const indent = color ? 14 : negative === undefined ? 0 : 27;
      let shown = text;
      while (shown.length > 2 && indent + widthOf(shown) > width - 20) shown = `${shown.slice(0, -2)}…`;
      if (x > 10 && x + indent + widthOf(shown) > width - 10) [x, y] = [10, y + 1.3 * LINE];
      if (color) parts.push(shape("circle", { cx: x + 5, cy: y - 4, r: 5, fill: color }));
      else if (indent) parts.push(shape("path", { d: `M${x} ${y - 4}h22`, "stroke-width": 2.5, ...stroke(negative) }));
      parts.push(shape("text", { x: x + indent, y, fill: "#555" }, shown));
      x += indent + widthOf(shown) + 16;
    }
    return [shape("g", { class: "legend" }, ...parts), y + 10];
  }

  // Each name takes the first of its places that is free. One with none waits for a closer look.
  function labeller(width, height, nodes) {
    const taken = [];
    const meets = (a, b) => Math.abs(a.x - b.x) < a.w + b.w && Math.abs(a.y - b.y) < a.h + b.h;
    const inside = (a) => a.x >= a.w && a.x + a.w <= width && a.y >= a.h && a.y + a.h <= height;
    return (text, places, attributes, bold) => {
      const lines = text.split("\n");
      const [w, h] = [Math.max(...lines.map((line) => widthOf(line, bold))) / 2 + 2, (LINE * lines.length) / 2];
      const box = places(w, h).map(([x, y]) => ({ x, y, w, h })).find((a) => inside(a) && !taken.some((b) => meets(a, b))
        && (bold || !nodes.some(({ x, y, r }) => meets(a, { x, y, w: 0.6 * r, h: 0.6 * r }))));
      if (!box) return null;
      taken.push(box);
      return shape("g", { class: "name", "text-anchor": "middle", "font-weight": bold ? "bold" : undefined, ...attributes },
        shape("rect", { x: box.x - w, y: box.y - h, width: 2 * w, height: 2 * h, rx: 3, fill: "#fff", opacity: 0.75 }),
        ...lines.map((line, i) => shape("text", { x: box.x, y: box.y - h + (i + 0.78) * LINE }, line)));
    };
  }

  // Beside the dot, on the side away from the picture's middle if that is free.
  const around = (node) => (w, h) => [0, 1, -1, 2, -2, 3, -3, 4].map((turn) => {
    const angle = (Math.round((4 * node.outward) / Math.PI) + turn) * (Math.PI / 4);
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    return [node.x + node.r * dx + w * Math.round(dx), node.y + node.r * dy + h * Math.round(dy)];
  });

  function projection(width, height) {
    const things = [...scene.discs, ...scene.nodes];
    const [[left, right], [low, high]] = ["x", "y"].map((axis) => [
      Math.min(...things.map((one) => one[axis] - (one.radius ?? 0.5))),
      Math.max(...things.map((one) => one[axis] + (one.radius ?? 0.5)))]);
    const [side, top] = scene.discs.length ? [10, 3 * LINE] : [Math.min(70, 0.13 * width), 2 * LINE];
    const unit = view.zoom * Math.min((width - 2 * side) / (right - left), (height - top - LINE) / (high - low), 110);
    return [unit, ({ x, y }) => {
      const [dx, dy] = [x - (left + right) / 2, (low + high) / 2 - y];
      return { x: width / 2 + view.x + unit * dx, y: (height + top - LINE) / 2 + view.y + unit * dy, outward: Math.atan2(dy, dx) };
    }];
  }

  function render() {
    const width = holder.clientWidth;
    if (!scene || !width) return;
    const height = Math.min(Math.max(width, 380), MAX_HEIGHT);
    const [unit, project] = projection(width, height);
    const largest = Math.min(Math.max(0.5 * unit * (scene.spacing ?? 1), 2.5), 13);
    const most = Math.max(1, ...scene.nodes.map((node) => node.links));
    const nodes = scene.nodes.map((node) => ({ ...node, ...project(node), r: largest * Math.sqrt(0.2 + (0.8 * node.links) / most) }));
    const discs = scene.discs.map((disc) => ({ ...disc, ...project(disc), r: unit * disc.radius }));
    const at = new Map(nodes.map((node) => [node.gene, node]));
    const label = labeller(width, height, nodes);
    const names = [
      ...discs.map(({ id, title, x, y, r }) => {
        const about = { "data-module": id, fill: "#222" };
        const tight = width < 600 && view.zoom === 1;
        const above = (_, h) => [[x, y - r - h], [x, y - r], [x, y]];
        return (!tight && label(title, above, about, true)) || label(id || title, () => [[x, y]], about, true);
      }),
      ...(discs.length && unit < 22 ? [] : nodes).map((node) =>
        label(node.label, around(node), { "data-gene": node.gene, "font-style": "italic", fill: "#222" }, node.chief)),
    ];
    const [key, bottom] = legend(width, height);
    holder.replaceChildren(shape("svg", { viewBox: `0 0 ${width} ${bottom}`, width, height: bottom, "font-family": FONT, "font-size": SIZE },
      shape("rect", { width, height: bottom, fill: "#fff" }),
      shape("svg", { width, height },
        ...discs.map(({ x, y, r, color, id, label: name }) =>
          shape("circle", { class: "disc", "data-module": id, cx: x, cy: y, r, fill: color, opacity: 0.15 }, shape("title", {}, name))),
        ...scene.edges.map(({ ends, correlation, opacity }) => {
          const [a, b] = ends.map((gene) => at.get(gene));
          const thickness = (0.5 + 6 * Math.abs(correlation)) * Math.min(1, largest / 9);
          return shape("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, "stroke-width": thickness, opacity, ...stroke(correlation < 0) });
        }),
        ...nodes.map(({ x, y, r, color, gene, label: name }) =>
          shape("circle", { class: "node", "data-gene": gene, cx: x, cy: y, r, fill: color }, shape("title", {}, name))),
        ...names.filter(Boolean)),
      key));
    holder.classList.toggle("zoomed", view.zoom > 1);
  }

  let frame;
  function move(to) {
    view = to.zoom > 1 ? to : { zoom: 1, x: 0, y: 0 };
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(render);
  }

  // About a point, given from the picture's middle.
  function zoom(by, x = 0, y = 0) {
    const factor = Math.min(by, MAX_ZOOM / view.zoom);
    move({ zoom: view.zoom * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor });
  }

  // The wheel and a finger scroll the page. Only a picture that was zoomed can be dragged.
  holder.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const { left, top, width } = holder.getBoundingClientRect();
    zoom(Math.exp(-Math.max(-40, Math.min(event.deltaY, 40)) / 100), event.clientX - left - width / 2, event.clientY - top - Math.min(width, MAX_HEIGHT) / 2);
  }, { passive: false });
  let grip = null;
  holder.addEventListener("pointerdown", ({ clientX, clientY }) => { grip = { clientX, clientY, ...view }; });
  holder.addEventListener("pointermove", ({ clientX, clientY, buttons, pointerId }) => {
    if (!buttons || !grip || view.zoom === 1) return;
    const [dx, dy] = [clientX - grip.clientX, clientY - grip.clientY];
    if (Math.hypot(dx, dy) > 4) holder.setPointerCapture(pointerId); // which also keeps it from being a click
    if (holder.hasPointerCapture(pointerId)) move({ zoom: view.zoom, x: grip.x + dx, y: grip.y + dy });
  });
  new ResizeObserver(() => {
    if (holder.clientWidth !== holder.firstChild?.width.baseVal.value) move(view);
  }).observe(holder);

  return {
    zoom,
    show(next, keepView) {
      scene = next;
      if (!keepView) view = { zoom: 1, x: 0, y: 0 };
      holder.replaceChildren();
      render();
    },
    text: () => new XMLSerializer().serializeToString(holder.firstChild).replace(/[\0-\x08\v\f\x0e-\x1f]/g, ""),
  };
}
