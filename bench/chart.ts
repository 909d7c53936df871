const COLOURS = ['#0072b2', '#d55e00', '#009e73'];
const PANEL = { width: 290, left: 50, top: 60, plotWidth: 220, plotHeight: 180 };

const text = (x, y, content, more = '') => `<text x="${x}" y="${y}" ${more}>${content}</text>`;

/** Panels side by side, with both axes logarithmic. `panels` maps a title to lines, and a line's name to its times. */
export function chart(counts, panels) {
  const names = [...new Set(Object.values(panels).flatMap(Object.keys))];
  const colourOf = (name) => COLOURS[names.indexOf(name)];
  const width = PANEL.width * Object.keys(panels).length;
  const parts = names.map((name, index) => text(50 + index * 150, 20, `● ${name}`, `fill="${colourOf(name)}"`));

  for (const [index, [title, lines]] of Object.entries(panels).entries()) {
    const powers = Object.values(lines).flat().map(Math.log10);
    const [low, high] = [Math.floor(Math.min(...powers)), Math.ceil(Math.max(...powers))];
    const x = (step) => Math.round((step * PANEL.plotWidth) / (counts.length - 1));
    const y = (power) => Math.round(((high - power) * PANEL.plotHeight) / (high - low));
    parts.push(`<g transform="translate(${index * PANEL.width + PANEL.left} ${PANEL.top})">`);
    parts.push(text(0, -14, `${title}, ms`, 'font-weight="bold"'));
    for (let power = low; power <= high; power++) {
      parts.push(`<path d="M0 ${y(power)}H${PANEL.plotWidth}" stroke="#ddd"/>`);
      parts.push(text(-8, y(power) + 4, Number(`1e${power}`), 'text-anchor="end"'));
    }
    parts.push(...counts.map((count, step) => text(x(step), PANEL.plotHeight + 18, count, 'text-anchor="middle"')));
    parts.push(text(PANEL.plotWidth / 2, PANEL.plotHeight + 36, 'workers', 'text-anchor="middle"'));
    for (const [name, times] of Object.entries(lines)) {
      const points = times.map((time, step) => `${x(step)},${y(Math.log10(time))}`).join(' ');
      parts.push(`<polyline points="${points}" fill="none" stroke="${colourOf(name)}" stroke-width="2"/>`);
    }
    parts.push('</g>');
  }
  const head = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} 290" font-family="sans-serif" font-size="12">`;
  const background = '<title>Median times by number of workers</title><rect width="100%" height="100%" fill="#fff"/>';
  return `${[head, background, ...parts, '</svg>'].join('\n')}\n`;
}
