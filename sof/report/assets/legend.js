/* The legend, the list of transects beside the map, and the popup of one spectrum. */

function shadesOf(ramp, count) {
  const stops = ramp.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: count }, (_, step) => {
    const along = (step / (count - 1)) * (stops.length - 1);
    const below = Math.min(Math.floor(along), stops.length - 2);
    const mixed = stops[below].map((value, i) => Math.round(value + (stops[below + 1][i] - value) * (along - below)));
    return `rgb(${mixed.join()})`;
  });
}

function fillLegend(legend, survey, species, shown) {
  const key = (symbol, text) => element("div", "key", element("span", "", element("i", symbol)), text);
  const emission = shown.emission ? species?.emission : null;
  const keys = [
    survey.sources.some((source) => !source.outline) && key("source-symbol", "Source"),
    emission?.unresolved.length > 0 && key("unresolved-symbol", "Not resolved"),
    shown.peaks && species?.located.length > 0 && key("located-symbol", "Likely source"),
    survey.sources.some(({ rates }) => rates[survey.species.indexOf(species)]?.endsWith("*")) && element("div", "key", "* indicative"),
    shown.arrows && key("arrow-symbol", "Wind (longer is faster)"),
    shown.rejected && key("rejected-symbol", "Rejected spectrum"),
  ];
  legend.replaceChildren(...keys.filter(Boolean));
  if (!species) return;
  if (emission) legend.prepend(colourScale(`Emission, kg/h per ${emission.cellM} m cell`, survey.emissionRamp, 0, emission.high));
  legend.prepend(colourScale(`${species.name} column, mg/m²`, survey.ramp, species.low, species.high));
}

function colourScale(title, ramp, low, high) {
  const bar = element("div", "ramp");
  bar.style.background = `linear-gradient(to right, ${ramp.join()})`;
  const [least, middle, most] = [0, 0.5, 1].map((share) => Number((low + share * (high - low)).toPrecision(6)));
  const ticks = [low ? `≤ ${least}` : "0", `${middle}`, `≥ ${most}`].map((text) => element("span", "", text));
  return element("div", "scale", element("strong", "", title), bar, element("div", "ticks", ...ticks));
}

function fillTransectList(list, survey, speciesIndex, chosen, choose) {
  const species = survey.species[speciesIndex];
  const rows = survey.transects.map((transect) => {
    const flux = transect.fluxes[speciesIndex];
    const row = element(
      "button", flux.standing,
      element("span", "", element("b", "", transect.name), ` ${transect.subject}`, element("small", "", transect.start)),
      element("span", "rate", flux.text, element("small", "", flux.standing))
    );
    row.setAttribute("aria-pressed", transect === chosen);
    row.onclick = () => choose(transect === chosen ? null : transect);
    return row;
  });
  const hint = rows.length
    ? `± is the 95 % uncertainty; times are in ${survey.zone}. Choose a transect to see it alone.`
    : "No transect was found.";
  list.replaceChildren(element("h2", "", `Flux of ${species.name}`), element("p", "", hint), ...rows);
}

function spectrumCard(survey, route, i, speciesIndex) {
  const amount = (species) => {
    unpackColumns(species);
    const [value, error] = [species.values[i], species.errors[i]];
    if (Number.isNaN(value)) return "";
    if (!(error > 0)) return `${Number(value.toPrecision(4))} mg/m²`;
    const decimals = Math.min(9, Math.max(0, 1 - Math.floor(Math.log10(error))));
    return `${value.toFixed(decimals)} ± ${error.toFixed(decimals)} mg/m² (1σ)`;
  };
  const offset = survey.offsets.findLast(({ first }) => first <= i);
  const { lat, lng } = route.position(i).wrap();
  const crossings = survey.transects.filter((transect) => transect.first <= i && i < transect.end);
  return popupCard(String(route.files[i] || "Spectrum"), [
    ["Time", `${new Date(route.timeMs[i] + offset.ms).toISOString().slice(0, 19).replace("T", " ")} ${offset.name}`],
    ["Position", `${lat.toFixed(5)}, ${lng.toFixed(5)}`],
    ["Quality", route.quality(i, survey.species[speciesIndex])],
    ...survey.species.map((species) => [species.name, amount(species)]),
    ...crossings.map(({ name, fluxes }) => [
      name, `${survey.species[speciesIndex].name}: ${fluxLine(fluxes[speciesIndex])}`,
    ]),
  ]);
}
