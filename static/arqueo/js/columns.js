// Numbers arrive as exact text, and are formatted from that text.

const language = document.documentElement.lang;
const formats = new Map();

/** Formats a column with as many places as its longest number, so that the points line up and none is rounded. */
export function columnOf(texts) {
  const places = Math.min(20, Math.max(0, ...texts.map((text) => text.split(".")[1]?.length ?? 0)));
  if (!formats.has(places)) formats.set(places, new Intl.NumberFormat(language, { minimumFractionDigits: places, maximumFractionDigits: places }));
  return formats.get(places).format;
}

export const alone = (text) => columnOf([text])(text);

export function fill(row, texts = []) {
  [...row.cells].forEach((cell, index) => {
    const text = texts[index] ?? "";
    if (cell.textContent !== text) cell.textContent = text;
  });
}
