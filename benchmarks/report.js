import { geometricMean } from './measure.js';

export function table(head, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  return [line(head), line(head.map((_, index) => (index === 0 ? '---' : '--:'))), ...rows.map(line)].join('\n');
}

export const milliseconds = (ms) => ms.toFixed(ms < 10 ? 2 : ms < 100 ? 1 : 0);
const times = (ratio) => `${ratio.toFixed(2)}×`;

// `results` is a list of `{ workload, entries }`.
const namesIn = (results) => [...new Set(results.flatMap(({ entries }) => entries.map(({ name }) => name)))];
const entryOf = ({ entries }, name) => entries.find((entry) => entry.name === name);

/** For each workload that both can answer, the time of the best of `rivals` over that of `name`. */
function ratios(results, name, rivals) {
  return results.flatMap((result) => {
    const best = Math.min(...rivals.map((rival) => entryOf(result, rival)?.ms ?? Infinity));
    return entryOf(result, name) && best < Infinity ? [best / entryOf(result, name).ms] : [];
  });
}

export function relativeTimes(results) {
  return namesIn(results).map((name) => ({ name, ratio: geometricMean(ratios(results, 'ours, generated', [name])) }));
}

function byContender(results, cell, last = () => []) {
  return namesIn(results).map((name) => [
    name,
    ...results.map((result) => (entryOf(result, name) ? cell(entryOf(result, name)) : 'cannot')),
    ...last(name),
  ]);
}

export function countTable(results) {
  const cell = ({ statements, rows }) => `${statements} / ${rows}`;
  return table(['Statements / rows', ...results.map(({ workload }) => workload.number)], byContender(results, cell));
}

export function timeTable(results) {
  const relative = (name) => [times(relativeTimes(results).find((entry) => entry.name === name).ratio)];
  const rows = byContender(results, ({ ms }) => milliseconds(ms), relative);
  return table(['Median ms', ...results.map(({ workload }) => workload.number), 'Against generated'], rows);
}

const RIVALS = ['join-monster', 'drizzle-graphql', 'PostGraphile 5'];
const PAIRS = [
  ...RIVALS.map((rival) => ['ours, generated', [rival]]),
  ['ours, generated', ['graphql-sequelize + dataloader']],
  ['ours, generated', ['floor']],
  ['ours, generated, guarded', ['ours, generated']],
  ['ours, generated, jit', ['join-monster']],
  ['ours, findAll', ['hand-written, joined', 'hand-written, separate']],
  ['ours, graphql-sequelize entry', ['graphql-sequelize + dataloader']],
];

export function ratioTable(results) {
  const rows = PAIRS.flatMap(([name, rivals]) => {
    const each = ratios(results, name, rivals).sort((a, b) => a - b);
    if (each.length < 2) return [];
    const against = rivals.length > 1 ? 'the better hand-written findAll' : rivals[0];
    return [
      [`${name} against ${against}`, ...[geometricMean(each), geometricMean(each.slice(0, -1)), each[0]].map(times)],
    ];
  });
  return table(['Their time over ours', 'Geometric mean', 'Without our best workload', 'Our worst workload'], rows);
}

/** A bar for each contender within ten times of the generated schema. */
export function chart(results) {
  const bars = relativeTimes(results)
    .filter(({ ratio }) => ratio < 10)
    .sort((a, b) => a.ratio - b.ratio);
  const unit = 420 / bars.at(-1).ratio;
  const rows = bars.map(({ name, ratio }, index) => {
    const y = 44 + index * 22;
    const fill = name.startsWith('ours') ? '#1f6feb' : name.startsWith('floor') ? '#d0d7de' : '#8c959f';
    return `<text x="222" y="${y + 13}" text-anchor="end">${name}</text><rect x="230" y="${y}" width="${(ratio * unit).toFixed(1)}" height="17" fill="${fill}"/><text x="${(236 + ratio * unit).toFixed(1)}" y="${y + 13}">${times(ratio)}</text>`;
  });
  const height = 56 + bars.length * 22;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="${height}" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="720" height="${height}" fill="#fff"/>
<text x="16" y="26" font-weight="bold">Time on PostgreSQL, relative to the generated schema (geometric mean; shorter is faster)</text>
${rows.join('\n')}
</svg>
`;
}
