/* Labels that never cover each other or a control. One that finds no room is shortened, and then left out. */

/* A label tries each of its `places` in turn: {position, east, south, gap} puts it beside a position, on that side. */
function labelMarker(position, label, places, options) {
  label.classList.add("map-label");
  return Object.assign(markerAt(position, "label-marker", label, options), { label, places });
}

const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];

function placesAround(position, gap) {
  return SIDES.map(([east, south]) => ({ position, east, south, gap }));
}

/* `markers` are in the order of their importance, and keep off the `spots` if they can. Return the boxes that are now covered. */
function spreadLabels(map, markers, spots) {
  const container = map.getContainer();
  const frame = container.getBoundingClientRect();
  const [left, top] = [frame.left + container.clientLeft, frame.top + container.clientTop];
  const taken = [...container.querySelectorAll(".leaflet-control, .source-symbol, .located-symbol")]
    .map((part) => part.getBoundingClientRect())
    .filter((box) => box.width)
    .map((box) => L.bounds([box.left - left, box.top - top], [box.right - left, box.bottom - top]));
  const view = L.bounds([2, 2], map.getSize().subtract([2, 2]));

  function place({ label, places }, anchor) {
    const size = L.point(label.offsetWidth, label.offsetHeight);
    const free = places
      .map(({ position, east, south, gap }) => {
        const corner = map.latLngToContainerPoint(position)
          .add([((east - 1) * size.x) / 2 + east * gap, ((south - 1) * size.y) / 2 + south * gap])
          .round();
        return L.bounds(corner.subtract([1, 1]), corner.add(size).add([1, 1]));
      })
      .filter((box) => view.contains(box) && !taken.some((other) => other.overlaps(box)));
    const box = free.find(({ min, max }) => !spots.some(({ x, y }) => x > min.x && x < max.x && y > min.y && y < max.y)) ?? free[0];
    if (!box) return false;
    label.style.left = `${box.min.x + 1 - anchor.x}px`;
    label.style.top = `${box.min.y + 1 - anchor.y}px`;
    return taken.push(box);
  }

  for (const marker of markers.filter((one) => map.hasLayer(one))) {
    const anchor = map.latLngToContainerPoint(marker.getLatLng());
    marker.label.classList.remove("short", "crowded");
    if (place(marker, anchor)) continue;
    marker.label.classList.add("short");
    if (!place(marker, anchor)) marker.label.classList.add("crowded");
  }
  return taken;
}
