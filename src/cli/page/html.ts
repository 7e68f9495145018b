import { printable } from "../terminal.js";

/** Markup that is safe to put in a page as it is. Only `html` makes it. */
export interface Html {
  readonly markup: string;
}

type Content = string | number | Html | readonly Content[];

function render(content: Content): string {
  if (typeof content === "number") return String(Number(content.toFixed(2)));
  if (typeof content === "string")
    return printable(content).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return "markup" in content ? content.markup : content.map(render).join("");
}

/** A template whose strings stay text, whatever they hold. Numbers are coordinates, rounded to two decimals. */
export function html(parts: TemplateStringsArray, ...contents: readonly Content[]): Html {
  return { markup: parts.reduce((markup, part, index) => markup + render(contents[index - 1]) + part) };
}

/** A label at a percentage of an axis, from the left or the top. */
interface Tick {
  readonly at: number;
  readonly label: string;
}

/** An axis's title and labels. */
export interface Scale {
  readonly title: string;
  readonly ticks: readonly Tick[];
}

/**
 * A drawing in a 100 by 100 square, stretched to the room there is. Its labels are HTML, so that they keep their size
 * on a phone.
 */
export function plot(description: string, across: Scale, down: Scale, drawing: Html): Html {
  return html`<div class="plot"><b class="down">${down.title}</b><div class="area">
<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label="${description}">${drawing}</svg>
${across.ticks.map(({ at, label }) => html`<span class="x" style="left:${at}%;translate:-${at > 95 ? 100 : at < 5 ? 0 : 50}%">${label}</span>`)}
${down.ticks.map(({ at, label }) => html`<span class="y" style="top:${at}%">${label}</span>`)}
</div><b class="across">${across.title}</b></div>`;
}

/** A count in at most six characters or so, such as `12,000` or `3.5M`. */
export function shortCount(count: number): string {
  return count.toLocaleString("en", count < 1e5 ? {} : { notation: "compact", maximumSignificantDigits: 3 });
}
