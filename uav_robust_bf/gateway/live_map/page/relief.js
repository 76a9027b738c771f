// Turns a SiteMap's terrain into a shaded picture and contour lines.

const MOST_CONTOURS = 25;
const LOW = [200, 221, 184]; // the colours of the lowest and the highest ground
const HIGH = [248, 240, 220];
const SLOPE_SPAN = 4; // slopes are taken over this many samples each way, which hides the raster's cells

/** A data URL with one pixel for each sample, north up. Missing data is transparent. */
function shade({ heights_m: heights, size, step_m: step }, lowest, span) {
  const image = new ImageData(size, size);
  const clamp = (index) => Math.min(Math.max(index, 0), size - 1);
  heights.forEach((here, at) => {
    if (here === null) return;
    const [row, column] = [Math.floor(at / size), at % size];
    const near = (north, east) => heights[clamp(row + north) * size + clamp(column + east)] ?? here;
    // The light comes from the north-west, as on printed maps.
    const rise = near(-SLOPE_SPAN, SLOPE_SPAN) - near(SLOPE_SPAN, -SLOPE_SPAN);
    const light = 0.93 + 0.11 * Math.tanh(rise / (SLOPE_SPAN * step));
    const colour = LOW.map((low, k) => light * (low + ((HIGH[k] - low) * (here - lowest)) / span));
    image.data.set([...colour, 255], 4 * ((size - 1 - row) * size + column));
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

/** Marching squares: the pieces of the contours, each as two points of [north, east]. */
function contours(
  { heights_m: heights, size, step_m: step, south_m: south, west_m: west },
  interval,
) {
  const pieces = [];
  const placeOf = (at) => [south + step * Math.floor(at / size), west + step * (at % size)];
  for (let at = 0; at < size * (size - 1); at++) {
    const corners = [at, at + 1, at + size + 1, at + size];
    const values = corners.map((corner) => heights[corner]);
    if ((at + 1) % size === 0 || values.includes(null)) continue;
    const first = interval * Math.ceil(Math.min(...values) / interval);
    for (let level = first; level < Math.max(...values); level += interval) {
      const crossings = corners.flatMap((from, side) => {
        const to = corners[(side + 1) % 4];
        if (heights[from] > level === heights[to] > level) return [];
        const share = (level - heights[from]) / (heights[to] - heights[from]);
        return [placeOf(from).map((start, axis) => start + share * (placeOf(to)[axis] - start))];
      });
      while (crossings.length) pieces.push(crossings.splice(0, 2));
    }
  }
  return pieces;
}

/** The picture, its bounds, the contours and their interval in metres; or null with no terrain. */
export function drawRelief(site) {
  const known = site.heights_m.filter((height) => height !== null).sort((a, b) => a - b);
  if (!known.length) return null;
  const span = Math.max(known.at(-1) - known[0], 1);
  const interval = [1, 2, 5, 10, 20, 50, 100, 200].find((m) => span / m <= MOST_CONTOURS) ?? 500;
  const corner = (steps) => [site.south_m, site.west_m].map((m) => m + steps * site.step_m);
  const bounds = [corner(-0.5), corner(site.size - 0.5)];
  return { url: shade(site, known[0], span), bounds, lines: contours(site, interval), interval };
}
