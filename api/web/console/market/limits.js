// Where on the feeder a binding limit lies, and how a bus stands to it.

/** Each is { name, side, bus } for a voltage, or { name, branch } for a current. */
export function limitsAt(feeder, flow) {
  return (flow?.binding_limits ?? []).map((name) => {
    const [, side, label] = name.match(/^(upper|lower) voltage at bus (.*)$/s) ?? [];
    const bus = side && feeder.buses.find((x) => x.label === label);
    return { name, side, bus, branch: feeder.branches.find((x) => name === `current in ${x.name}`) };
  });
}

/** The buses that the grid connection still reaches without the branch `lost`. */
function reached(feeder, lost) {
  const neighbours = new Map(feeder.buses.map((x) => [x.bus, []]));
  const join = (a, b) => [[a, b], [b, a]].forEach(([from, to]) => neighbours.get(from)?.push(to));
  feeder.branches.filter((x) => x !== lost && !x.out_of_service && !x.buses.includes(null)).forEach((x) => join(...x.buses));
  feeder.buses.forEach((x) => join(x.bus, x.joined_to));
  const seen = new Set(feeder.buses.filter((x) => x.grid_connection).map((x) => x.bus));
  for (const bus of seen) neighbours.get(bus).forEach((other) => seen.add(other));
  return seen;
}

/** Whether all the power between the grid connection and `bus` passes `branch`. */
export const liesBehind = (feeder, branch, bus) => !reached(feeder, branch).has(bus);
