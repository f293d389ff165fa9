const main = data.models[0];
const sold = (scores) => (`${data.method}_reserve_mean` in scores ? data.method : "restable");
const reserveScore = (scores, name) => scores[`${sold(scores)}_reserve_${name}`];

function drawAnswers(node) {
  const scores = node.scores[main], curve = node.reliability[main];
  if (!curve) {
    for (const id of ["trust", "sell", "accuracy"]) card(id, "Not scored", "This node has no usable measurements in the period.", "unsure");
    return;
  }
  const at = curve.level.indexOf(0.01), share = curve.below[at], days = scores.steps_scored / data.stepsPerDay;
  const [verdict, mood] = share > curve.bar_high[at] ? ["No, it fails too often", "bad"]
    : days < 60 ? ["Too few days to tell", "unsure"]
    : share > 0.015 ? ["In doubt", "unsure"]
    : curve.below_randomised[at] < curve.bar_low[at] ? ["Yes, and it is cautious", ""] : ["Yes", ""];
  card("trust", verdict, `Production fell below it in ${percent(share, 2)} of the steps of ${fixed(days, 0)} days. ` +
    `Chance alone gives ${percent(curve.bar_low[at])} to ${percent(curve.bar_high[at])}.`, mood);
  const volume = reserveScore(scores, "mean"), failed = reserveScore(scores, "failed_blocks");
  card("sell", `${fixed(volume * node.capacity)} MW on average`,
    `${percent(volume)} of ${fixed(node.capacity)} MW, by the ${sold(scores)} method. ${percent(failed, 2)} of the blocks ` +
    `fell short, at a stated risk of ${percent(data.risk)}.`, failed > 1.5 * data.risk ? "unsure" : "");
  const skill = scores.nrmse_skill_vs_persistence;
  card("accuracy", `${percent(scores.nrmse)} NRMSE`, `Model: ${main}.` +
    (skill == null ? "" : ` ${percent(Math.abs(skill), 0)} ${skill < 0 ? "worse" : "better"} than persistence.`), skill < 0 ? "bad" : "");
}

function drawReliability(id, node, highest) {
  const curve = node.reliability[main], traces = [];
  if (curve) {
    const upTo = (values) => scaled(values.filter((_, i) => curve.level[i] <= highest), 100);
    const levels = upTo(curve.level);
    traces.push(band("Chance", levels, upTo(curve.bar_low), upTo(curve.bar_high), "#e3e6ea"));
    traces.push(line("Ideal", levels, levels, 0, { line: { color: "#777", width: 1 } }));
    traces.push(line(main, levels, upTo(curve.below_randomised), 0, { mode: highest < 1 ? "lines+markers" : "lines" }));
    traces.push(line("Strictly below", levels, upTo(curve.below), 2));
    traces.push(line("At or below", levels, upTo(curve.at_or_below), 3, { visible: highest < 1 ? "legendonly" : true }));
  }
  plot(id, traces, "Quantile level (%)", "Steps below the quantile (%)");
}

function drawByLead(id, node, metric, title) {
  const traces = data.models.flatMap((model, index) => node.lead[model]
    ? [line(model, node.lead[model].lead_hours, scaled(node.lead[model][metric], 100), index)] : []);
  plot(id, traces, "Hours from issue to delivery", `${title} (% of capacity)`, { showlegend: true });
}

const SCORE_HEADERS = ["NRMSE", "NMAE", "Pinball", "Below q0.01", "Reserve", "Availability", "Blocks failed", "Steps scored", "Left out"];
const scoreCells = (scores) => [
  ...[scores.nrmse, scores.nmae, scores.pinball, scores["below_q0.01"]].map((share) => percent(share, 2)),
  ...["mean", "availability", "failed_blocks"].map((name) => percent(reserveScore(scores, name), 2)),
  scores.steps_scored, scores.steps_missing + scores.steps_flagged,
];

selectNodes((node) => {
  drawAnswers(node);
  const range = [data.times[Math.max(0, data.times.length - 7 * data.stepsPerDay)], data.times.at(-1)];
  drawFan(node, { xaxis: { range, rangeslider: { thickness: 0.1 } } });
  drawReliability("low-reliability", node, 0.05);
  drawReliability("reliability", node, 1);
  drawByLead("lead-nrmse", node, "nrmse", "NRMSE");
  drawByLead("lead-pinball", node, "pinball", "Pinball loss");
  table("models", ["Model", ...SCORE_HEADERS], data.models.filter((model) => node.scores[model])
    .map((model) => [model, ...scoreCells(node.scores[model])]), main);
  table("nodes", ["Node", "MW", ...SCORE_HEADERS],
    data.nodes.map((other) => [other.name, fixed(other.capacity), ...scoreCells(other.scores[main])]), node.name);
});
