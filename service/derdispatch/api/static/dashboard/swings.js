// How hard a series is to follow, by the measures of the service's /performance. Plans need them too.

export const MEASURES = {
  peak_mw: "Peak",
  max_ramp_5min_mw: "5-minute ramp",
  max_ramp_1h_mw: "1-hour ramp",
  max_ramp_3h_mw: "3-hour ramp",
  mileage_mw: "Mileage",
};

const largest = (values) =>
  values.some(Number.isFinite) ? Math.max(...values.filter(Number.isFinite)) : null;

/** A null is a step that is not known. No change to or from it counts. */
export function swings(values, stepSeconds) {
  const series = values.map((value) => value ?? NaN);

  // Between steps the series is taken as linear.
  function at(index) {
    const whole = Math.floor(index);
    return index === whole
      ? series[whole]
      : series[whole] + (index - whole) * (series[whole + 1] - series[whole]);
  }
  const changes = (steps) => series.map((value, index) => Math.abs(at(index + steps) - value));
  const ramp = (seconds) => largest([...changes(seconds / stepSeconds), ...changes(-seconds / stepSeconds)]);

  return {
    peak_mw: largest(series),
    max_ramp_5min_mw: ramp(300),
    max_ramp_1h_mw: ramp(3600),
    max_ramp_3h_mw: ramp(10800),
    mileage_mw: changes(1).reduce((sum, each) => sum + (each || 0), 0),
  };
}
