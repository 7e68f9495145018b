import { formatMemory, formatTime } from "./markdown.js";
import { bySubject, counts, fastest, type Measurement, median, type Results, timed } from "./results.js";

const COLUMNS = 2;
const PANEL_WIDTH = 440;
const LABEL_WIDTH = 90;
const BAR_WIDTH = 210;
const ROW_HEIGHT = 19;
const TOP = 44;
const COLOURS = { ours: "#0969da", floor: "#1a7f37", peer: "#6e7781" };

const text = (x: number, y: number, content: string, attributes = "") =>
  `<text x="${x}" y="${y}"${attributes}>${content.replaceAll(">", "&gt;")}</text>`;

/** The faster floor and every tool with a time, fastest first. */
function barsOf(group: readonly Measurement[]): Measurement[] {
  const floor = fastest(group.filter(({ role }) => role === "floor"));
  return group
    .filter((one) => (one.role === "floor" ? one === floor : timed(one)))
    .sort((a, b) => median(a) - median(b));
}

function panel(bars: readonly Measurement[]): string[] {
  const longest = Math.max(...bars.map(median));
  const rows = bars.flatMap((bar, row) => {
    const y = (row + 1) * ROW_HEIGHT;
    const width = Math.max(1, Math.round((median(bar) / longest) * BAR_WIDTH));
    const paint = counts(bar) ? `fill="${COLOURS[bar.role]}"` : `fill="none" stroke="${COLOURS.peer}"`;
    const floor = bar.role === "floor";
    return [
      text(LABEL_WIDTH - 6, y, floor ? "floor" : bar.name, ' text-anchor="end"'),
      `<rect x="${LABEL_WIDTH}" y="${y - 11}" width="${width}" height="13" ${paint}/>`,
      text(LABEL_WIDTH + width + 6, y, formatTime(bar) + (floor ? "" : `, ${formatMemory(bar.peakBytes)}`)),
    ];
  });
  return [text(LABEL_WIDTH, 0, bars[0].subject, ' font-weight="bold"'), ...rows];
}

/** An SVG with a bar chart for each workload. */
export function chart(results: Results): string {
  const panels = bySubject(results, "workloads")
    .map(barsOf)
    .filter((bars) => bars.length > 0);
  const panelHeight = (Math.max(0, ...panels.map((bars) => bars.length)) + 2) * ROW_HEIGHT;
  const [width, height] = [COLUMNS * PANEL_WIDTH, TOP + Math.ceil(panels.length / COLUMNS) * panelHeight];
  const title =
    "Median time and peak memory. Each workload has its own scale. Hollow bars use over twice our memory limit.";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(LABEL_WIDTH, 20, title),
    ...panels.flatMap((bars, i) => [
      `<g transform="translate(${(i % COLUMNS) * PANEL_WIDTH} ${TOP + 6 + Math.floor(i / COLUMNS) * panelHeight})">`,
      ...panel(bars),
      "</g>",
    ]),
    "</svg>\n",
  ].join("\n");
}
