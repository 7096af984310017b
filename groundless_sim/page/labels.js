// Places the globe's labels, so that none covers another, a marker or the canvas's edge.
// A box is [left, top, right, bottom], in pixels.

const LABEL_HEIGHT = 12;
const LABEL_GAP = 2;
// Across and down from the marker, in the order in which they are tried.
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];

function overlap(one, other) {
  return one[0] < other[2] && other[0] < one[2] && one[1] < other[3] && other[1] < one[3];
}

function boxAround(x, y, halfWidth, halfHeight) {
  return [x - halfWidth, y - halfHeight, x + halfWidth, y + halfHeight];
}

// Gives each body its `labelBox`, or none if no side of it is free. The first bodies choose first.
function placeLabels(bodies, pen, width, height) {
  const taken = bodies.map(({ spot: [x, y], size }) => boxAround(x, y, size, size));
  const isFree = (box) =>
    box[0] >= 0 && box[1] >= 0 && box[2] <= width && box[3] <= height &&
    !taken.some((other) => overlap(box, other));
  for (const body of bodies.filter(({ label }) => label)) {
    const [x, y] = body.spot;
    const [halfWidth, halfHeight] = [pen.measureText(body.label).width / 2 + 1, LABEL_HEIGHT / 2];
    const away = body.size + LABEL_GAP;
    const boxAt = ([across, down]) =>
      boxAround(x + across * (away + halfWidth), y + down * (away + halfHeight), halfWidth, halfHeight);
    // A label keeps its side while it can, or it would jump about as the globe plays.
    body.side = [body.side ?? SIDES[0], ...SIDES].find((side) => isFree(boxAt(side)));
    if (body.side) taken.push((body.labelBox = boxAt(body.side)));
  }
}
