import { html } from "./html.js";

/** The report's style sheet. The grids differ in width and dashes as well as in colour. */
export const STYLE = html`<style>
:root { color-scheme: light dark; --ink: #1b2330; --soft: #566173; --rule: #dde2ea; --page: #f5f6f9; --card: #fff;
  --source: #2374d0; --target: #d9550a; --again: #e0306a2b; --buffer: #2fb37f40; --chosen: #11875a }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e7ebf2; --soft: #a0abbc; --rule: #323a47; --page: #12161c; --card: #1b212a;
    --source: #66adff; --target: #ff9950; --again: #ff5c9340; --chosen: #4fd6a0 }
}
* { box-sizing: border-box }
body { max-width: 80rem; margin: auto; padding: 1.5rem clamp(.75rem, 3vw, 2rem); background: var(--page);
  color: var(--ink); font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; font-variant-numeric: tabular-nums }
h1, h2, h3, p, figure, dl, dd { margin: 0 }
h1 { font-size: 1.5rem }
h2 { font-size: 1.15rem }
h3 { font-size: .95rem }
header p, section > p, figcaption, dt, dd small { color: var(--soft) }
section, .totals div { background: var(--card); border: 1px solid var(--rule); border-radius: 10px; padding: .8rem 1rem }
section, .totals { margin-top: 1rem }
section > p { margin-top: .25rem }
.totals { display: grid; grid-template-columns: repeat(auto-fit, minmax(9.5rem, 1fr)); gap: .75rem }
.totals dd { font-size: 1.4rem; font-weight: 650 }
.totals small { display: block; font-size: .85rem; font-weight: 400 }
.key { display: flex; flex-wrap: wrap; gap: .3rem 1.4rem; margin-top: .6rem }
.key label { display: flex; align-items: center; gap: .45rem; cursor: pointer }
.key input { margin: 0; accent-color: var(--soft) }
.key svg { flex: none; width: 26px; height: 14px }
section:has([name=source]:not(:checked)) figure .source, section:has([name=target]:not(:checked)) figure .target,
section:has([name=tile]:not(:checked)) figure .tile, section:has([name=buffer]:not(:checked)) figure .buffer,
section:has([name=again]:not(:checked)) figure .again { display: none }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, max(20rem, 40%)), 1fr)); gap: 1.2rem 2rem; margin-top: 1rem }
figcaption, .plot { font-size: .82rem }
.plot { margin: .2rem 0 .3rem }
.plot b { display: block; font-weight: 500; white-space: nowrap; overflow: hidden; text-overflow: ellipsis }
.plot .down { margin-bottom: .5rem }
.plot .across { margin: 1.3rem 0 0 3.2rem; text-align: center }
.area { position: relative; height: 16rem; margin-left: 3.2rem; outline: 1px solid var(--soft) }
.area svg { display: block; width: 100%; height: 100% }
.area span { position: absolute; color: var(--soft); white-space: nowrap }
.x { top: calc(100% + .2rem) }
.y { right: calc(100% + .4rem); translate: 0 -50% }
path, polyline { fill: none; vector-effect: non-scaling-stroke }
.source { stroke: var(--source); stroke-width: 1 }
.target { stroke: var(--target); stroke-width: 1.25; stroke-dasharray: 4 3 }
.tile { stroke: var(--ink); stroke-width: 2.5 }
.again { fill: var(--again) }
.buffer { fill: var(--buffer) }
.rule { stroke: var(--rule) }
.floor { stroke: var(--soft); stroke-dasharray: 5 4 }
.curve { stroke: var(--ink); stroke-width: 2 }
.dot { stroke-width: 7; stroke-linecap: round }
.chosen { stroke: var(--chosen); stroke-width: 15 }
table { width: 100%; margin-top: .5rem; border-collapse: collapse }
th, td { padding: .35rem .5rem; text-align: right; white-space: nowrap }
th { color: var(--soft); font-weight: 500 }
td { border-top: 1px solid var(--rule) }
.text { text-align: left; white-space: normal; overflow-wrap: break-word; max-width: 20rem }
td:first-child { font-weight: 600 }
@media (max-width: 62rem) {
  thead { display: none }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(5.5rem, 1fr)); gap: .2rem .5rem; padding: .5rem 0; border-top: 1px solid var(--rule) }
  td { padding: 0; border: 0; text-align: left; white-space: normal }
  td.text { grid-column: 1 / -1; max-width: none; overflow-wrap: anywhere }
  td + td::before { content: attr(data-head); display: block; color: var(--soft); font-size: .78rem }
}
</style>`;
