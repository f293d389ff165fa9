const { kpis, series, times } = data;
const timeAxis = `Time (${data.timezone})`;
const solid = (width, more = {}) => ({ line: { dash: "solid", width, ...more } });

function drawSeries() {
  const phases = [["Constant", "#f0e442"], ["Simple step", "#e69f00"], ["Several steps", "#cc79a7"]].map(([name, color], code) => ({
    name, x: times, y: data.phase.map((phase, i) => (phase === code || (phase != null && data.phase[i - 1] === code) ? 0 : null)),
    yaxis: "y2", mode: "lines", line: { color, width: 12 }, hoverinfo: "name", showlegend: data.phase.includes(code),
  }));
  plot("activation", [
    shade("Corridor", times, series.lfc_mw, series.ufc_mw, "#d3e7f4"),
    line("Set point", times, series.setpoint_mw, 0, solid(1.2, { color: "#000" })),
    line("Activation", times, series.activation_mw, 0, solid(1.2)),
    line("Ordered", [...times, null, ...times], [...series.up_capacity_mw, null, ...scaled(series.down_capacity_mw, -1)], 2, { line: { width: 1 } }),
    { name: "Breach", x: data.breaches.times, y: data.breaches.mw, mode: "markers", marker: { color: COLOURS[1], symbol: "x", size: 6 } },
    ...phases,
  ], timeAxis, "Activation (MW)", { xaxis: { anchor: "y2", range: [times[0], times.at(-1)] }, yaxis: { domain: [0.08, 1] }, yaxis2: { domain: [0, 0.06], visible: false, fixedrange: true } });
  plot("power", [
    line("Available", times, series.available_power_mw, 2, solid(1.2)),
    line("Baseline", times, series.baseline_mw, 1, { line: { width: 1.2 } }),
    line("Measured", times, series.power_mw, 0, solid(1.2)),
  ], timeAxis, "Power (MW)", { yaxis: { rangemode: "normal" } });
}

function drawCards() {
  const kpi = (id, share, detail) => card(id, percent(share, 2), detail, share == null ? "unsure" : share < 1 ? "bad" : "");
  const sign = kpis.activation_quality_by_sign, way = kpis.provision_by_direction, test = kpis.prequalification;
  kpi("overall", kpis.overall, `${kpis.seconds.judged} s judged, ${kpis.seconds.left_out} s left out.`);
  kpi("quality", kpis.activation_quality, `Positive ${percent(sign.positive, 2)}, negative ${percent(sign.negative, 2)}, zero ${percent(sign.zero, 2)}.`);
  kpi("provision", kpis.provision_availability, `Up ${percent(way.up, 2)}, down ${percent(way.down, 2)}, in ${kpis.seconds.constant} s of constant phases.`);
  const details = [...test.reasons.slice(0, 3)];
  if (test.power_mw) details.push(`Prequalified power: ${fixed(test.power_mw, 2)} MW, with ${percent(test.permitted, 2)} of the values permitted.`);
  if (kpis.fcr_2018) details.push(`FCR activation quality: ${percent(kpis.fcr_2018.activation_quality, 2)}.`);
  card("prequalification", test.passed == null ? "No prequalification test" : `Prequalification ${test.passed ? "passed" : "failed"}`,
    details.join(" "), test.passed === false ? "bad" : "");
}

function drawAnalysis() {
  table("times", ["Step", "Count", "Least (s)", "Most (s)", "In time"], ["activation", "deactivation"].flatMap((kind) =>
    ["positive", "negative"].map((direction) => {
      const steps = kpis.activation_times.filter((step) => step.kind === kind && step.direction === direction);
      const seconds = steps.map((step) => step.seconds ?? Infinity);
      const shown = (value) => (!steps.length ? "–" : value === Infinity ? "never" : value);
      return [`${direction} ${kind}`, steps.length, shown(Math.min(...seconds)), shown(Math.max(...seconds)), steps.filter((step) => step.in_time).length];
    })));
  const found = kpis.deviations, edges = scaled(found.class_edges, 100);
  table("largest", ["Set point", "Over (MW)", "Under (MW)", "Over", "Under", "In corridor"], ["positive", "negative", "zero"].map((name) =>
    [name, fixed(found[name]?.largest_over_mw, 3), fixed(found[name]?.largest_under_mw, 3),
      ...["largest_over_relative", "largest_under_relative", "within_tolerance"].map((key) => percent(found[name]?.[key]))]));
  const classes = [`under ${edges[0]}`, ...edges.slice(1).map((edge, i) => `${edges[i]} to ${edge}`), `from ${edges.at(-1)}`];
  if (!found.positive && !found.negative) element("distribution").replaceWith("No set point other than zero held long enough.");
  else plot("distribution", ["positive", "negative"].map((name, index) => bars(name, classes, scaled(found[name]?.distribution ?? [], 100), index)),
    "Over-fulfilment (% of set point)", "Seconds (%)", { showlegend: true });
  const energy = [["Lost", fixed(kpis.energy.lost_mwh, 3)], ["Least needed", fixed(kpis.energy.least_needed_mwh, 3)],
    ...Object.entries(kpis.afrr_settlement ?? {}).map(([name, mwh]) => [name.replace("_mwh", "").replace("_", " "), fixed(mwh, 3)])];
  table("energy", ["", ...energy.map(([name]) => name)], [["MWh", ...energy.map(([, value]) => value)]]);
  const main = (own) => [own.activation_quality, own.provision_availability, own.overall].map((share) => percent(share, 2));
  const headers = ["Activation", "Provision", "Overall"];
  table("baselines", ["Baseline", "Bias (MW)", "Spread (MW)", "Judged (s)", ...headers], Object.entries(kpis.baselines).map(([name, own]) =>
    [name, fixed(own.bias_mw, 3), fixed(own.spread_mw, 3), own.seconds_judged, ...main(own)]), kpis.baseline);
  if (element("plants")) table("plants", ["Plant", ...headers], Object.entries(kpis.plants).sort((a, b) => a[1].overall - b[1].overall).slice(0, 5).map(([name, own]) => [name, ...main(own)]));
  if (kpis.france) table("france", ["Start (UTC)", "Requested (MWh)", "Realised (MWh)", "Error (MWh)", "Verdict"],
    [...kpis.france.half_hours].sort((a, b) => a.success - b.success).slice(0, 5).map((half) => [half.start.slice(0, 16).replace("T", " "),
      ...[half.requested_mwh, half.realised_mwh, half.error_mwh].map((mwh) => fixed(mwh, 2)), half.success == null ? "has a gap" : half.success ? "success" : "failed"]));
}

drawSeries();
drawCards();
drawAnalysis();
