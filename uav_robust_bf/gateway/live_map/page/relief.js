// Draws a SiteMap's terrain as a shaded relief with contour lines.

const PIXELS = 1024; // along each side; a judgement between sharpness and a phone's patience
const MOST_CONTOURS = 25;
const [LOW, HIGH] = [
  [206, 224, 190],
  [246, 236, 214],
]; // the colours of the lowest and highest ground
const CONTOUR = [138, 115, 80];

/** The grid, resampled bilinearly to PIXELS × PIXELS with north at the top. No data is NaN. */
function resample(heights, size) {
  const fine = new Float32Array(PIXELS * PIXELS);
  const scale = (size - 1) / PIXELS;
  for (let y = 0; y < PIXELS; y++) {
    const row = (PIXELS - y - 0.5) * scale;
    for (let x = 0; x < PIXELS; x++) {
      const column = (x + 0.5) * scale;
      const [at, east, north] = [Math.floor(row) * size + Math.floor(column), column % 1, row % 1];
      const below = heights[at] * (1 - east) + heights[at + 1] * east;
      const above = heights[at + size] * (1 - east) + heights[at + size + 1] * east;
      fine[y * PIXELS + x] = below * (1 - north) + above * north;
    }
  }
  return fine;
}

/** Returns the picture's data URL and the contour interval in metres, or null with no terrain. */
export function drawRelief({ heights_m: heights, size, step_m: step }) {
  const known = heights.filter((height) => height !== null).sort((a, b) => a - b);
  if (!known.length) return null;
  const [lowest, span] = [known[0], Math.max(known.at(-1) - known[0], 1)];
  const interval = [1, 2, 5, 10, 20, 50, 100, 200].find((m) => span / m <= MOST_CONTOURS) ?? 500;
  const fine = resample(
    Float32Array.from(heights, (height) => height ?? NaN),
    size,
  );
  const pixelM = (step * (size - 1)) / PIXELS;
  const image = new ImageData(PIXELS, PIXELS);
  const band = (height) => Math.floor(height / interval);
  for (let at = 0; at < fine.length - PIXELS; at++) {
    const [here, east, south] = [fine[at], fine[at + 1], fine[at + PIXELS]];
    if ((at + 1) % PIXELS === 0 || Number.isNaN(here + east + south)) continue;
    // The light comes from the north-west, as on printed maps.
    const light = 0.95 + 0.13 * Math.tanh((1.5 * (east + south - 2 * here)) / pixelM);
    const ink = band(here) !== band(east) || band(here) !== band(south) ? 0.4 : 0;
    for (let colour = 0; colour < 3; colour++) {
      const ground = LOW[colour] + ((HIGH[colour] - LOW[colour]) * (here - lowest)) / span;
      image.data[4 * at + colour] = ground * light * (1 - ink) + CONTOUR[colour] * ink;
    }
    image.data[4 * at + 3] = 255;
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: PIXELS, height: PIXELS });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { url: canvas.toDataURL(), interval };
}
