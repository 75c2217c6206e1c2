// A layout maps each vertex's name to its {x, y} in a box, and gives the same picture each time.

const padding = { x: 64, y: 34 };
const rounds = 260;
const roomyStep = 90; // pixels between vertices at which their names fit side by side
const leafLength = 0.45; // short edges gather leaves around their hubs

/** Lays a path out in rows that turn at each end. */
export function pathLayout(start, edges, { width, height }) {
  const order = [start];
  for (const { u, v } of edges) order.push(u === order.at(-1) ? v : u);
  const rows = order.length * roomyStep < width ? 1 : Math.max(2, Math.round(Math.sqrt((order.length * height) / width)));
  const perRow = Math.ceil(order.length / rows);
  const places = order.map((_, i) => {
    const row = Math.floor(i / perRow);
    return { x: row % 2 ? perRow - 1 - (i % perRow) : i % perRow, y: row };
  });
  fit(places, width, height, 190);
  return new Map(order.map((vertex, i) => [vertex, places[i]]));
}

/** Lays a tree out by stress: each pair is drawn towards the distance that it has in the tree. */
export function treeLayout(root, edges, { width, height }) {
  const names = [...new Set([root, ...edges.flatMap(({ u, v }) => [u, v])])];
  const index = new Map(names.map((vertex, i) => [vertex, i]));
  const neighbours = names.map(() => []);
  for (const { u, v } of edges) {
    neighbours[index.get(u)].push(index.get(v));
    neighbours[index.get(v)].push(index.get(u));
  }
  const distances = names.map((_, i) => distancesFrom(i, neighbours));
  const places = wedges(neighbours, distances[0]);
  for (let round = 0; round < rounds; round++) relax(places, distances);
  turnLengthwise(places);
  fit(places, width, height, 200);
  return new Map(names.map((vertex, i) => [vertex, places[i]]));
}

// The graph may change between two queries, so a vertex can be out of reach: it counts as 3 away.
function distancesFrom(source, neighbours) {
  const distance = neighbours.map(() => -1);
  distance[source] = 0;
  const queue = [source];
  for (const vertex of queue) {
    for (const next of neighbours[vertex].filter((next) => distance[next] < 0)) {
      const endsInLeaf = neighbours[vertex].length === 1 || neighbours[next].length === 1;
      distance[next] = distance[vertex] + (endsInLeaf ? leafLength : 1);
      queue.push(next);
    }
  }
  return distance.map((d) => (d < 0 ? 3 : d));
}

// A start without crossings: the angle is the rank in a depth-first walk, the radius the depth.
function wedges(neighbours, depth) {
  const rank = new Map();
  const visit = (vertex) => {
    if (rank.has(vertex)) return;
    rank.set(vertex, rank.size);
    neighbours[vertex].forEach(visit);
  };
  neighbours.forEach((_, vertex) => visit(vertex));
  return depth.map((radius, vertex) => {
    const angle = (2 * Math.PI * rank.get(vertex)) / depth.length;
    return { x: radius * Math.cos(angle), y: radius * Math.sin(angle) };
  });
}

// One sweep of stress majorization, with weights of 1/d².
function relax(places, distances) {
  places.forEach((place, i) => {
    let x = 0, y = 0, total = 0;
    places.forEach((other, j) => {
      if (i === j) return;
      const wanted = distances[i][j], weight = 1 / (wanted * wanted);
      const dx = place.x - other.x, dy = place.y - other.y;
      const stretch = wanted / (Math.sqrt(dx * dx + dy * dy) || 1);
      x += weight * (other.x + dx * stretch);
      y += weight * (other.y + dy * stretch);
      total += weight;
    });
    if (total > 0) Object.assign(place, { x: x / total, y: y / total });
  });
}

// Turns the picture so that its principal axis is horizontal, as the box's is.
function turnLengthwise(places) {
  const mean = (of) => places.reduce((total, place) => total + of(place), 0) / places.length;
  const cx = mean((p) => p.x), cy = mean((p) => p.y);
  const angle = Math.atan2(2 * mean((p) => (p.x - cx) * (p.y - cy)), mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const cos = Math.cos(angle), sin = Math.sin(angle);
  for (const place of places) Object.assign(place, { x: place.x * cos + place.y * sin, y: place.y * cos - place.x * sin });
}

// Centres the places in the box, with one unit at most maxUnit pixels.
function fit(places, width, height, maxUnit) {
  for (const [axis, size] of [["x", width], ["y", height]]) {
    const values = places.map((place) => place[axis]);
    const low = Math.min(...values), high = Math.max(...values);
    const scale = Math.min(maxUnit, (size - 2 * padding[axis]) / (high - low || 1));
    for (const place of places) place[axis] = size / 2 + (place[axis] - (low + high) / 2) * scale;
  }
}
