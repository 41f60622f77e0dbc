// Builds the report from the data that html_report.cpp writes. Text only ever enters the page as text nodes.
// It follows contents.js in one script.

const { traces, texts } = JSON.parse(document.getElementById("data").textContent);
const numbers = new Intl.NumberFormat("en-US");
const commas = (number) => numbers.format(number);

// `name` is a tag, then perhaps ".class" several times. Children that are false or empty are left out.
function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  node.append(...children.flat().filter(Boolean));
  return node;
}

function section(id, title, ...children) {
  return Object.assign(element("section", title && element("h2", title), ...children), { id });
}

function timeText(nanoseconds) {
  const units = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]];
  const [size, unit] = units.find(([least]) => nanoseconds >= least) ?? [1, "ns"];
  return `${Number((nanoseconds / size).toPrecision(3))} ${unit}`;
}

function onActivate(node, action) {
  node.tabIndex = 0;
  node.onclick = () => getSelection().isCollapsed && action();
  node.onkeydown = (event) => event.key === "Enter" && action();
}

// Every word must occur. A number is taken whole and with the word before it, so "query 7" finds no query 70.
function matcher(query) {
  const phrases = query.toLowerCase().match(/[a-z]+ \d+(?!\S)|\S+/g) ?? [];
  const tests = phrases.map((phrase) => {
    if (!/^([a-z]+ )?\d+$/.test(phrase)) return (text) => text.includes(phrase);
    const whole = new RegExp(`\\b${phrase}\\b`);
    return (text) => whole.test(text);
  });
  return (text) => tests.every((test) => test(text));
}

// A table with a filter, of which only one page is ever in the document.
// `columns` are [title, class, item => content]; `decorate(row, item, isFirst)` may add to a row.
function pagedTable({ items, columns, searchText, pageSize, hint, groupOf, decorate }) {
  const filter = Object.assign(element("input"), { type: "search", placeholder: hint, ariaLabel: hint });
  const groups = groupOf ? [...new Set(items.map(groupOf))].sort() : [];
  const group = element("select", new Option("all", ""), groups.map((name) => new Option(name)));
  group.ariaLabel = "Kind";
  const status = element("span.status.faint");
  const previous = element("button.previous", "Previous");
  const next = element("button.next", "Next");
  const body = element("tbody");
  let searchTexts;
  let found = items;
  let start = 0;

  function show(from) {
    start = from;
    const page = found.slice(start, start + pageSize);
    body.replaceChildren();
    for (const item of page) {
      const row = element("tr.item", columns.map(([, kind, content]) => element(`td.${kind}`, content(item))));
      body.append(row);
      decorate?.(row, item, item === page[0]);
    }
    status.textContent = page.length
      ? `${commas(start + 1)}–${commas(start + page.length)} of ${commas(found.length)}`
      : "nothing fits the filter";
    previous.disabled = start === 0;
    next.disabled = start + pageSize >= found.length;
  }

  filter.oninput = group.onchange = () => {
    searchTexts ??= items.map((item) => searchText(item).toLowerCase());
    const matches = matcher(filter.value);
    found = items.filter((item, i) => (!group.value || groupOf(item) === group.value) && matches(searchTexts[i]));
    show(0);
  };
  previous.onclick = () => show(start - pageSize);
  next.onclick = () => show(start + pageSize);
  show(0);
  const head = element("thead", element("tr", columns.map(([title, kind]) => element(`th.${kind}`, title))));
  return [
    element("div.controls", filter, groups.length > 1 && group, status, items.length > pageSize && [previous, next]),
    element("div.scroller", element("table", head, body)),
  ];
}

function readRow(row) {
  const [source, type, subject, labels, reference, replayed, rule, note, command] =
    row.slice(0, 9).map((place) => texts[place]);
  const [call, reset, begin, end, submit, findings] = row.slice(9);
  return { source, type, subject, labels, reference, replayed, rule, note, command,
           call, reset, begin, end, submit, findings };
}

function historyOf(row) {
  const ending = { probe: "recorded", event: "set" }[row.source] ?? (row.begin < 0 ? "written" : "ended");
  const steps = [["reset", row.reset], ["begun", row.begin], [ending, row.end], ["submitted", row.submit]];
  // An event's set and reset come in either order.
  if (row.source === "event") steps.sort((a, b) => a[1] - b[1]);
  if (row.source !== "probe") steps.push([row.source === "copy" ? "copied" : "read", row.call]);
  return element("ol.history", steps.filter(([, call]) => call >= 0)
    .map(([what, call]) => element("li", element("span", `${what} at call ${call}`))));
}

function addDetail(tableRow, row, isFirst) {
  let detail;
  function toggle() {
    if (!tableRow.classList.toggle("open")) return detail.remove();
    const cell = element("td", historyOf(row), row.command && element("p", element("code", row.command)),
                         row.note && element("p.faint", row.note),
                         row.findings.map((place) => element("p.finding.warn", texts[place])));
    cell.colSpan = tableRow.cells.length;
    detail = element("tr.detail", cell);
    tableRow.after(detail);
  }
  onActivate(tableRow, toggle);
  if (isFirst) toggle();
}

function differences(id, title, rows, [first, second], caption) {
  if (!rows.length) return null;
  const lines = (text) => text.replaceAll(", ", "\n");
  return section(id, title, pagedTable({
    items: rows.map(readRow),
    pageSize: 25,
    hint: "Filter by call, pool, pipeline, label or value",
    groupOf: (row) => row.type,
    searchText: (row) =>
      [`call ${row.call} submit ${row.submit}`, row.subject, row.labels, row.reference, row.replayed, row.rule,
       row.command].join("\n"),
    decorate: addDetail,
    columns: [
      ["Call", "number", (row) => `${row.call}`],
      ["Submit", "number.faint", (row) => row.submit >= 0 && `${row.submit}`],
      ["Result", "subject", (row) => row.subject],
      ["Labels", "labels", (row) => row.labels],
      [first, "value", (row) => lines(row.reference)],
      [second, "value.bad", (row) => lines(row.replayed)],
      ["Rule", "faint", (row) => row.rule],
    ],
  }), caption && element("p.caption", caption));
}

function overview(trace) {
  const device = (kind, title, [name, driver]) =>
    element(`div.device.${kind}`, element("small.faint", title), element("b", name || "none"),
            element("span.faint", driver));
  const figure = (count, what, kind = "") => element(`div.${count ? kind : ""}`, element("b", commas(count)), what);
  const relation = !trace.replayed_on[0] ? "" : trace.same_device ? " the same device" : " another device";
  return section("overview", null,
    element("div.pair",
      device("reference", trace.against_reference ? "Reference"
             : trace.baseline ? `Baseline ${trace.baseline}` : "Recorded on", trace.reference),
      device("replayed", `Replayed on${relation}`, trace.replayed_on)),
    element("div.figures", figure(trace.compared, "compared"), figure(trace.mismatched, "mismatched", "bad"),
            figure(trace.not_comparable, "not comparable", "warn")),
    element("ul.faint", [...trace.rules, ...trace.reasons].map((it) => element("li", `${commas(it.count)} × ${it.text}`))));
}

function picture(trace) {
  if (!trace.picture) return null;
  const image = Object.assign(element("img"), { src: trace.picture, alt: "The colour target" });
  const card = section("picture", null, image, element("p.caption",
    `The replayed colour target after the pass of call ${trace.picture_call}, where a result first differs`));
  onActivate(image, () => card.classList.toggle("large"));
  return card;
}

function notes(trace) {
  const all = [...(trace.findings ?? []).map((place) => texts[place]), ...trace.notes];
  return all.length && section("notes", "Notes", element("ul.warn", all.map((text) => element("li", text))));
}

function durations(trace) {
  if (!trace.durations.length) return null;
  const slow = new Set(trace.slowdowns.map((it) => it.name));
  const items = [...trace.durations].sort((a, b) => slow.has(b.name) - slow.has(a.name) || b.replayed - a.replayed);
  const longest = items.reduce((most, it) => Math.max(most, it.reference, it.replayed), 1);
  function bar(kind, time) {
    const node = element(`div.bar.${kind}`);
    node.style.width = `${100 * time / longest}%`;
    return time > 0 && node;
  }
  function change(it) {
    if (!it.reference) return "–";
    const text = `${it.replayed >= it.reference ? "+" : ""}${(100 * (it.replayed / it.reference - 1)).toFixed(1)}%`;
    return slow.has(it.name) ? element("b.bad", `too slow: ${text}`) : text;
  }
  return section("durations", "Durations", pagedTable({
    items,
    pageSize: 15,
    hint: "Filter by name",
    searchText: (it) => texts[it.name],
    columns: [
      ["Name", "", (it) => texts[it.name]],
      ["Executions", "number", (it) => commas(it.count)],
      ["Reference, ns", "number", (it) => (it.reference ? commas(it.reference) : "–")],
      ["Replayed, ns", "number", (it) => commas(it.replayed)],
      ["Change", "number", change],
      ["", "bars", (it) => [bar("reference", it.reference), bar("replayed", it.replayed)]],
    ],
  }));
}

function timeline(trace) {
  if (!trace.spans.length) return null;
  // Each lane has a clock of its own, so each starts at zero; they share a scale.
  const lanes = [["Recorded", "recorded", false], ["Replayed", "replayed", false],
                 ["Replayed passes, with probes", "replayed", true]]
    .map(([title, side, probe]) => {
      const spans = trace.spans.filter((span) => span.probe === probe);
      const zero = Math.min(...spans.map((span) => span[side][0]));
      return { title, side, spans: spans.map((span) => [texts[span.name], span[side][0] - zero, span[side][1]]) };
    })
    .filter((lane) => lane.spans.length);
  const end = Math.max(1, ...lanes.flatMap((lane) => lane.spans.map(([, start, length]) => start + length)));
  function block([name, start, length]) {
    const node = element("div", name);
    node.title = `${name}: ${commas(Math.round(length))} ns, from ${timeText(start)}`;
    Object.assign(node.style, { left: `${100 * start / end}%`, width: `${100 * length / end}%` });
    return node;
  }
  const axis = element("div.axis");
  const sheet = element("div", axis, lanes.flatMap((lane) => [
    element("div.lane-name.faint", lane.title), element(`div.lane.${lane.side}`, lane.spans.map(block))]));
  const scroller = element("div.scroller", sheet);
  const zoom = Object.assign(element("input"), { type: "range", min: 0, max: 8, value: 0 });
  zoom.oninput = () => {
    const middle = (scroller.scrollLeft + scroller.clientWidth / 2) / (scroller.scrollWidth || 1);
    const ticks = 8 * 2 ** zoom.value;
    sheet.style.width = `${100 * 2 ** zoom.value}%`;
    const label = (i) => (ticks > 64 ? `${commas(Math.round(end * i / ticks))} ns` : timeText(end * i / ticks));
    axis.replaceChildren(...Array.from({ length: ticks }, (_, i) => element("span", label(i))));
    scroller.scrollLeft = middle * scroller.scrollWidth - scroller.clientWidth / 2;
  };
  zoom.oninput();
  return section("timeline", "Timeline", element("label.controls.faint", "Zoom", zoom), scroller,
                 trace.more_spans && element("p.caption", `Only the first ${commas(trace.spans.length)} are drawn.`));
}

function badge(trace) {
  const kind = trace.verdict === "match" ? "good" : trace.expected || trace.verdict === "no_results" ? "warn" : "bad";
  return element(`span.badge.${kind}`, trace.verdict, trace.expected && " (expected)");
}

function showTrace(trace) {
  const sides = [trace.against_reference ? "Reference" : trace.baseline ? "Baseline" : "Recorded", "Replayed"];
  const listed = trace.mismatches.length;
  const mismatched = trace.mismatched - trace.contents.mismatched;
  document.getElementById("trace").replaceChildren(element("div",
    traces.length > 1 && element("h2", badge(trace), ` ${trace.path}: ${trace.reason}`),
    element("div.overview", overview(trace), picture(trace)),
    notes(trace),
    contentSection("contents", "Contents that differ", trace.contents.mismatches, sides),
    differences("mismatches", "Differences", trace.mismatches, sides,
                listed < mismatched && `The first ${commas(listed)} of ${commas(mismatched)} are listed.`),
    differences("unstable", "Results that vary from run to run", trace.unstable, ["First", "Later"]),
    differences("shown", "Differences that two devices may have", trace.shown, sides, "--strict compares these."),
    contentSection("unstable-contents", "Contents that vary from run to run", trace.contents.unstable, sides),
    contentSection("shown-contents", "Readbacks that two devices may differ in", trace.contents.shown, sides),
    durations(trace),
    timeline(trace)));
}

function showSuite() {
  const rank = (trace) => (trace.verdict === "match" ? 2 : trace.expected ? 1 : 0);
  const items = [...traces].sort((a, b) => rank(a) - rank(b));
  let chosen = items[0];
  document.getElementById("suite").append(section("traces", "Traces", pagedTable({
    items,
    pageSize: 10,
    hint: "Filter by name",
    groupOf: (trace) => trace.verdict,
    searchText: (trace) => `${trace.path}\n${trace.reason}`,
    columns: [["Verdict", "", badge], ["Trace", "", (trace) => trace.path], ["Why", "faint", (trace) => trace.reason]],
    decorate(row, trace) {
      row.classList.toggle("open", trace === chosen);
      onActivate(row, () => {
        for (const other of row.parentNode.rows) other.classList.toggle("open", other === row);
        showTrace(chosen = trace);
      });
    },
  })));
  showTrace(chosen);
}

if (traces.length > 1) showSuite();
if (traces.length === 1) showTrace(traces[0]);
document.getElementById("plain").remove();
