// Draws a feeder from the data of feeder.py, for the report and the dashboard alike.
// `feederView(root, draw)` fills `root`, and returns a function that takes the data.
// `draw(element, traces, layout)` is the page's own way to plot.
"use strict";

function feederView(root, draw) {
  const [BLUE, ORANGE, GREEN, RED, PURPLE, GREY] =
    ["#1f82c0", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#8a919c"];
  const [SOURCE, CABLE] = [0, 1];
  const SCHEDULE_COLOURS = [BLUE, PURPLE, GREEN, GREY];
  const PHASES = [["a", ORANGE], ["b", GREEN], ["c", BLUE]];
  const DIVERGING = ["#c2400a", "#e69f00", "#aab2bd", "#56b4e9", "#2b5fc7"];
  const RISING = ["#aab2bd", "#c9bb1e", "#e69f00", "#c2400a"];
  // A line has one colour, so the cables are sorted into this many.
  const SHADES = 16;
  // What a converged run may leave over a limit.
  const ALLOWED = 5e-4;

  root.innerHTML = `
    <div class="feeder-controls">
      <label>Schedule <select name="schedule"></select></label>
      <label>Colour <select name="colour">
        <option>Voltage</option><option>Loading</option><option>Price</option>
      </select></label>
      <label class="feeder-time">Time <input name="slot" type="range" min="0"><output></output></label>
    </div>
    <figure><h3>The feeder</h3><div class="plot" role="group" aria-label="The feeder"></div>
      <figcaption></figcaption></figure>
    <figure><h3>Voltage along each phase</h3>
      <div class="plot" role="group" aria-label="Voltage along each phase"></div>
      <figcaption>A dot is a home. Load on one phase raises the other two.</figcaption></figure>
    <figure><h3>The homes' lowest and highest voltage</h3>
      <div class="plot" role="group" aria-label="Voltage through the day"></div></figure>
    <figure><h3>The highest loading</h3>
      <div class="plot" role="group" aria-label="Loading through the day"></div></figure>
    <figure class="feeder-figures"><div class="scrolls" tabindex="0"><table>
      <thead><tr><th></th><th class="number">Lowest voltage, p.u.</th>
        <th class="number">Highest voltage, p.u.</th><th class="number">Highest loading</th>
        <th class="number">Slots beyond a limit</th></tr></thead><tbody></tbody></table></div>
      <figcaption>From the AC power flow of each schedule.</figcaption></figure>`;
  const [schedules, colouring, time] = root.querySelectorAll("select, input");
  const [map, profile, voltages, loadings] = root.querySelectorAll(".plot");
  let data = null;
  let timeChosen = false;

  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  const nodes = () => data.parent.map((_, node) => node);
  const most = (values) => values.reduce((one, other) => Math.max(one, other), -Infinity);
  const least = (values) => values.reduce((one, other) => Math.min(one, other), Infinity);
  const level = (y) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
    line: { color: RED, width: 1.5, dash: "dash" },
  });
  const limitKey = {
    name: "Limit", x: [null], y: [null], mode: "lines", line: { color: RED, dash: "dash" },
  };

  // How far each slot is beyond its limits. A tenth of the loading counts as 0.01 p.u.
  function excess({ extremes: [low, high, loading] }, weight = 1) {
    const [minPu, maxPu, maxLoading] = data.limits;
    return low.map((pu, slot) => (pu === null ? Infinity : Math.max(
      weight * (minPu - pu), weight * (high[slot] - maxPu), loading[slot] - maxLoading)));
  }

  function blend(colours, share) {
    const place = share * (colours.length - 1);
    const index = Math.min(Math.floor(place), colours.length - 2);
    const [from, to] = [colours[index], colours[index + 1]].map((hex) =>
      [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
    return `rgb(${from.map((own, at) => Math.round(own + (place - index) * (to[at] - own)))})`;
  }

  // Each node's value, its scale, and whether it is beyond a limit.
  function measure(schedule, at) {
    const [minPu, maxPu, maxLoading] = data.limits;
    if (colouring.value === "Loading") {
      const values = schedule.loading[at];
      return {
        values, range: [0, maxLoading], colours: RISING, format: ".0%",
        beyond: (node) => values[node] > maxLoading + ALLOWED,
        caption: "The loading of each cable and transformer, on its worst phase.",
      };
    }
    if (colouring.value === "Price") {
      const known = data.price[at].filter((price) => price !== null);
      const [low, high] = [least(known), most(known)];
      const own = schedule === data.schedules[0];
      return {
        values: data.price[at].map((price) => (own ? price : null)), atHomesOnly: true,
        range: [low, Math.max(high, low + 0.05 * (Math.abs(low) || 1))], colours: RISING, format: ".3~g",
        beyond: () => false,
        caption: own ? "The price per kWh of the dearest home at each bus."
          : "Under a baseline, homes have no prices of their own.",
      };
    }
    const room = (pu) => Math.min(pu - minPu, maxPu - pu);
    const values = schedule.voltage_pu[at].map((phases, node) => phases
      .filter((_, phase) => !data.homes[node] || data.terminals[node][phase])
      .reduce((one, other) => (room(other) < room(one) ? other : one)));
    return {
      values, range: [minPu, maxPu], colours: DIVERGING, format: ".2f",
      beyond: (node) => data.homes[node] && room(values[node]) < -ALLOWED,
      caption: "The voltage in p.u., on the phase that is nearest to a limit.",
    };
  }

  function hover(schedule, at, node) {
    const [pu, price] = [schedule.voltage_pu[at][node], data.price[at][node]];
    return [
      data.bus[node] ? `Bus ${data.bus[node]}` : "The source",
      data.homes[node],
      pu[0] !== null && PHASES.map(([name], phase) => `${name} ${pu[phase].toFixed(3)}`).join(", "),
      pu[0] !== null && data.kind[node] !== SOURCE
        && `Fed at ${percent(schedule.loading[at][node])} of the rating`,
      price !== null && schedule === data.schedules[0] && `Price ${price.toPrecision(3)}`,
    ].filter(Boolean).join("<br>");
  }

  function drawMap(schedule, at) {
    const { values, range: [low, high], colours, format, beyond, caption, atHomesOnly } =
      measure(schedule, at);
    const lines = Array.from({ length: SHADES + 2 }, (_, shade) => ({
      x: [], y: [], mode: "lines", hoverinfo: "skip", showlegend: false,
      line: shade > SHADES ? { color: GREY, width: 1.5 }
        : { color: blend(colours, shade / SHADES), width: 3 },
    }));
    for (const node of nodes()) {
      const share = Math.min(Math.max((values[node] - low) / (high - low), 0), 1);
      const plain = atHomesOnly || values[node] === null;
      const line = lines[plain ? SHADES + 1 : Math.round(share * SHADES)];
      for (const [x, y] of [...data.path[node], [null, null]]) {
        line.x.push(x);
        line.y.push(y);
      }
    }
    const dots = (name, chosen, marker) => ({
      name, mode: "markers", hoverinfo: "text",
      x: chosen.map((node) => data.path[node].at(-1)[0]),
      y: chosen.map((node) => data.path[node].at(-1)[1]),
      hovertext: chosen.map((node) => hover(schedule, at, node)),
      marker,
    });
    const coloured = (name, keep, marker) => {
      const chosen = nodes().filter(keep);
      const color = chosen.map((node) => values[node]);
      const known = color.some((value) => value !== null);
      const fill = known ? { color, coloraxis: "coloraxis" } : { color: GREY };
      // The legend would show a colour scale as black.
      const key = { name, x: [null], y: [null], mode: "markers", marker: { ...marker, color: GREY } };
      return [{ ...dots(name, chosen, { ...fill, ...marker }), showlegend: false }, ...(chosen.length ? [key] : [])];
    };
    const size = data.parent.length > 300 ? 5 : data.parent.length > 40 ? 9 : 13;
    const solved = schedule.extremes[0][data.slots[at]] !== null;
    const traces = [
      ...lines,
      dots("Source", nodes().filter((node) => data.kind[node] === SOURCE),
        { symbol: "diamond", size: 11, color: GREY }),
      ...coloured("Transformer", (node) => data.kind[node] > CABLE, { symbol: "square", size: 14 }),
      ...coloured("Homes", (node) => data.homes[node], { size }),
      dots("Beyond a limit", nodes().filter((node) => solved && beyond(node)),
        { symbol: "circle-open", size: size + 7, color: RED, line: { width: 1.5 } }),
    ];
    if (!data.to_scale && data.parent.length <= 40) {
      const named = nodes().filter((node) => data.kind[node] === CABLE);
      traces.push({
        ...dots("", named, { size: size + 8, opacity: 0 }), mode: "markers+text",
        text: named.map((node) => data.bus[node]), textposition: "top center",
        hoverinfo: "skip", showlegend: false, cliponaxis: false,
      });
    }
    const bottom = least(data.path.map((path) => path.at(-1)[1]));
    draw(map, traces, {
      showlegend: true,
      xaxis: { visible: false },
      // A tree's lines are a unit apart, and the first needs room above it for its labels.
      yaxis: data.to_scale ? { visible: false, scaleanchor: "x" }
        : { visible: false, range: [1.03 * bottom - 0.3, -0.4 - 0.03 * bottom] },
      coloraxis: {
        cmin: low, cmax: high,
        colorscale: colours.map((colour, index) => [index / (colours.length - 1), colour]),
        colorbar: { thickness: 10, outlinewidth: 0, tickformat: format },
      },
    });
    const some = data.slots.length < data.slot_labels.length
      ? ` So large a feeder is drawn only in the ${data.slots.length} slots nearest to its limits.` : "";
    map.nextElementSibling.textContent =
      (solved ? caption : "The power flow does not converge in this slot.") + some;
  }

  function voltageAxis(shown) {
    const known = shown.flatMap(({ extremes }) => [...extremes[0], ...extremes[1]])
      .filter((pu) => pu !== null).concat(data.limits.slice(0, 2));
    return { title: { text: "p.u." }, range: [least(known) - 0.012, most(known) + 0.012] };
  }

  function drawProfile(schedule, at) {
    const [pu, cables] = [schedule.voltage_pu[at], nodes().filter((node) => data.kind[node] === CABLE)];
    const traces = PHASES.flatMap(([name, color], phase) => {
      const ends = (of) => cables.flatMap((node) => [of(data.parent[node]), of(node), null]);
      const homes = nodes().filter((node) => data.terminals[node][phase]);
      return [
        {
          name: `Phase ${name}`, legendgroup: name, mode: "lines", hoverinfo: "skip",
          x: ends((node) => data.distance[node]), y: ends((node) => pu[node][phase]),
          line: { color, width: 1.5 },
        },
        {
          legendgroup: name, showlegend: false, mode: "markers", marker: { color, size: 6 },
          x: homes.map((node) => data.distance[node]), y: homes.map((node) => pu[node][phase]),
          hoverinfo: "text", hovertext: homes.map((node) => hover(schedule, at, node)),
        },
      ];
    });
    draw(profile, [...traces, limitKey], {
      showlegend: true,
      shapes: data.limits.slice(0, 2).map(level),
      xaxis: { title: { text: `From the source, ${data.distance_unit}` }, rangemode: "tozero" },
      yaxis: voltageAxis([schedule]),
    });
  }

  function drawDay(slot) {
    const curves = (rows, format) => data.schedules.flatMap(({ title, extremes }, index) =>
      rows.map((row, number) => ({
        name: title, legendgroup: title, showlegend: number === 0, mode: "lines",
        x: [...extremes[row].keys(), extremes[row].length],
        y: [...extremes[row], extremes[row].at(-1)],
        line: { shape: "hv", color: SCHEDULE_COLOURS[index], width: index ? 1.2 : 2.5 },
        hovertemplate: `%{y:${format}}`,
      })));
    const now = {
      type: "rect", yref: "paper", x0: slot, x1: slot + 1, y0: 0, y1: 1, layer: "below",
      fillcolor: GREY, opacity: 0.18, line: { width: 0 },
    };
    const layout = (limits, yaxis) => ({
      showlegend: true, shapes: [now, ...limits.map(level)], xaxis: { ...data.slot_axis }, yaxis,
    });
    draw(voltages, curves([0, 1], ".3f"),
      layout(data.limits.slice(0, 2), voltageAxis(data.schedules)));
    const top = most([data.limits[2], ...data.schedules.flatMap(({ extremes }) => extremes[2])]);
    draw(loadings, curves([2], ".1%"),
      layout([data.limits[2]], { tickformat: ".0%", range: [0, 1.05 * top] }));
  }

  function fillTable() {
    root.querySelector("tbody").replaceChildren(...data.schedules.map((schedule) => {
      const [[low, high, loading], row] = [schedule.extremes, document.createElement("tr")];
      const [minPu, maxPu, maxLoading] = data.limits;
      const slots = excess(schedule).filter((over) => over > ALLOWED).length;
      const cells = low.includes(null) ? Array(3).fill(["no solution", 1]) : [
        [least(low).toFixed(3), minPu - least(low)],
        [most(high).toFixed(3), most(high) - maxPu],
        [percent(most(loading)), most(loading) - maxLoading],
      ];
      row.insertCell().textContent = schedule.title;
      for (const [textContent, over] of [...cells, [slots, slots]]) {
        const className = over > ALLOWED ? "number breach" : "number";
        Object.assign(row.insertCell(), { textContent, className });
      }
      return row;
    }));
  }

  function redraw() {
    const [schedule, at] = [data.schedules[schedules.selectedIndex], Number(time.value)];
    const label = data.slot_labels[data.slots[at]];
    root.querySelector("output").textContent = label;
    time.setAttribute("aria-valuetext", label);
    drawMap(schedule, at);
    drawProfile(schedule, at);
    drawDay(data.slots[at]);
  }

  time.addEventListener("input", () => { timeChosen = true; });
  root.addEventListener("input", () => data && redraw());

  return (given) => {
    data = given;
    while (schedules.length > data.schedules.length) schedules.remove(schedules.length - 1);
    for (const { title } of data.schedules.slice(schedules.length)) schedules.add(new Option(title));
    time.max = data.slots.length - 1;
    if (!timeChosen) {
      // Until the reader chooses, the slot in which a bare tariff would strain the feeder most.
      const over = excess(data.schedules.at(-2) ?? data.schedules[0], 10);
      const drawn = data.slots.map((slot) => over[slot]);
      time.value = drawn.indexOf(most(drawn));
      timeChosen = data.schedules.length > 1;
    }
    fillTable();
    redraw();
  };
}
