/** One page, which has no script and loads nothing. */
import { seedOf } from '../array/key.js';
import { SurrofitError } from '../base/errors.js';
import { counted } from '../base/text.js';
import { ownVersion } from '../host/packages.js';
import { TimeSlice } from '../host/time-slice.js';
import { clamp } from '../numeric/points.js';
import type { Seed } from '../numeric/random/rng.js';
import { hashOfData } from '../run/payload.js';
import type { Content, Section, Sentence } from './content.js';
import { draw } from './draw.js';
import { escaped, shortened } from './markup.js';

/** What the caller knows of how the result was made. */
export interface Provenance {
  title?: string;
  command: string;
  /** Files that were read, each with its SHA-256. */
  files?: [name: string, hash: string][];
}

/** With these limits, a page stays under 2 MB. */
const MAX = { plotBytes: 1_500_000, tableBytes: 250_000, points: 20_000, rows: 60, notices: 30, sentences: 60 };

const STYLE = `
body{font:16px/1.5 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:1200px;margin:0 auto;padding:16px 16px 48px;overflow-wrap:anywhere}
h1{font-size:1.6rem;line-height:1.25}
h2{font-size:1.2rem;margin:2rem 0 .5rem;padding-top:1rem;border-top:1px solid #ddd}
p,ul{max-width:52rem}
.verdict{background:#eef5fa;border-left:4px solid #0072b2;padding:2px 16px}
.verdict p{margin:.6rem 0}
.warning strong{color:#a84800}
.figures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(100%,340px),1fr));gap:24px;margin-top:1rem}
figure{margin:0;min-width:0;break-inside:avoid}
figure svg{display:block;width:100%;height:auto}
h3{font-size:.95rem;margin:0 0 4px}
figcaption{font-size:.85rem;color:#555}
.table{overflow-x:auto}
table{border-collapse:collapse;font-size:.9rem;font-variant-numeric:tabular-nums}
th,td{padding:4px 10px;text-align:right;border-bottom:1px solid #ddd;overflow-wrap:normal}
th:first-child,td:first-child{text-align:left;padding-left:0}
dt{font-weight:600;margin-top:.5rem}
dd{margin:0;font:.85rem/1.5 ui-monospace,monospace}`;

const tag = (name: string, text: string, most = 2000): string => `<${name}>${escaped(shortened(text, most))}</${name}>`;

function paragraphOf(sentence: Sentence): string {
  if (typeof sentence === 'string') return tag('p', sentence, 1000);
  return `<p class="warning"><strong>Caution.</strong> ${escaped(shortened(sentence.warning, 1000))}</p>`;
}

function tableOf([header, ...rows]: NonNullable<Section['table']>): string {
  const rowOf = (name: string, cells: readonly string[]): string => {
    const shown = cells.slice(0, 40).map((cell) => tag(name, cell, 100));
    return `<tr>${shown.join('')}</tr>`;
  };
  const more = rows.length > MAX.rows ? tag('p', `The first ${MAX.rows} of ${counted(rows.length, 'row')}.`) : '';
  const body = rows.slice(0, MAX.rows).map((cells) => rowOf('td', cells));
  return `<div class="table"><table>${rowOf('th', header)}${body.join('')}</table></div>${more}`;
}

function reproduction({ key, data, settings }: Content, { command, files = [] }: Provenance): string {
  const [high, low] = Array.isArray(key) ? (key as Seed) : seedOf('The report', key ?? 0);
  const hashOf = (content: unknown): string => {
    try {
      return hashOfData(content);
    } catch {
      return 'none, for it is not data that can be stored';
    }
  };
  const seed = Math.abs(high) < 2 ** 21 ? String(high * 2 ** 32 + (low >>> 0)) : `the key [${high}, ${low}]`;
  const entries = [
    ['Command', command],
    ...(settings === undefined ? [] : [['Settings', JSON.stringify(settings)]]),
    ...(key === null ? [] : [['Seed', seed]]),
    ['Version', `surrofit ${ownVersion()}, Node ${process.versions.node}`],
    ...files.map(([name, hash]) => [`SHA-256 of ${name}`, hash]),
    ...data.map(([name, content]) => [`Hash of the values in ${name}`, hashOf(content)]),
  ];
  return `<dl>${entries.map(([term, value]) => tag('dt', term) + tag('dd', value, 20_000)).join('')}</dl>`;
}

export async function pageOf(content: Content, provenance: Provenance, signal?: AbortSignal): Promise<string> {
  const { verdict, sections, notices } = content;
  const title = provenance.title ?? content.title;
  const count = sections.reduce((sum, { figures = [] }) => sum + figures.length, 0);
  const points = clamp(Math.floor(MAX.points / count), 100, 1000);
  const parts: string[] = [];
  const slice = new TimeSlice();
  const used = { plots: 0, tables: 0, leftOut: 0 };
  for (const { heading, text, table, figures = [] } of sections) {
    const drawn = [];
    for (const figure of used.plots < MAX.plotBytes ? figures : []) {
      if (slice.isOver()) await slice.next();
      if (signal?.aborted) throw new SurrofitError('ABORTED', 'The report was aborted.', { cause: signal.reason });
      const chart = await figure.chart();
      const { svg, remarks } = draw(chart, shortened(figure.title, 200), points);
      const caption = [chart.caption, ...remarks].filter(Boolean).join(' ');
      drawn.push(`<figure>${tag('h3', figure.title, 200)}${svg}${caption && tag('figcaption', caption)}</figure>`);
      if ((used.plots += Buffer.byteLength(drawn.at(-1)!)) >= MAX.plotBytes) break;
    }
    used.leftOut += figures.length - drawn.length;
    const shown = table && used.tables < MAX.tableBytes ? tableOf(table) : '';
    used.tables += Buffer.byteLength(shown);
    if (figures.length > 0 && drawn.length === 0 && !shown) continue;
    const grid = drawn.length > 0 ? `<div class="figures">${drawn.join('\n')}</div>` : '';
    parts.push(`<section>${tag('h2', heading, 200)}${text ? tag('p', text) : ''}${shown}${grid}</section>`);
  }
  const remarks = notices.slice(0, MAX.notices);
  if (notices.length > MAX.notices) remarks.push(`${counted(notices.length - MAX.notices, 'more notice')} not shown.`);
  if (used.leftOut > 0)
    remarks.push(`To keep the page small, it leaves out ${counted(used.leftOut, 'plot')}, which plot() can draw.`);
  const sentences = verdict.slice(0, MAX.sentences).map(paragraphOf);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
${tag('title', title, 200)}
<style>${STYLE}
</style>
</head>
<body>
${tag('h1', title, 200)}
<div class="verdict">${sentences.join('\n')}</div>
${parts.join('\n')}
${remarks.length > 0 ? `<section><h2>Notices</h2><ul>${remarks.map((remark) => tag('li', remark, 1000)).join('')}</ul></section>` : ''}
<section><h2>How to reproduce it</h2>${reproduction(content, provenance)}</section>
</body>
</html>
`;
}
