// Choosing a local day, and reading its closed slots.
import { getAll } from "../../shell/api.js";
import { dateValue, dayAround, fromLocal, iso } from "../../shell/format.js";
import { useLoaded } from "../../shell/live.js";
import { state } from "../../shell/state.js";
import { html } from "../../shell/view.js";

export const rangeOf = (date) => dayAround(fromLocal(`${date}T12:00`));

/** `latest` is the last closed slot, and a newer one reads the day again. */
export function useSlotsOf(date, latest) {
  const [start, end] = rangeOf(date).map(iso);
  return useLoaded(async () => ({ date, slots: await getAll("/slots", { start, end }) }), [date, latest], { once: true, keep: true });
}

export function DayPicker({ date, last, onChoose }) {
  const first = dateValue(state.community.first_slot);
  const allowed = (each) => each >= first && each <= last;
  const step = (label, days) => {
    const other = dateValue(dayAround(rangeOf(date)[0], days)[0]);
    return html`<button type="button" aria-label=${label} aria-disabled=${!allowed(other)} onClick=${() => allowed(other) && onChoose(other)}>
      ${days < 0 ? "‹" : "›"}
    </button>`;
  };
  // Not a controlled input, or news would undo a date that is half typed.
  const show = (input) => input && input !== document.activeElement && (input.value = date);
  return html`<div class="actions">
    ${step("The day before", -1)}
    <input type="date" aria-label="Day" ref=${show} min=${first} max=${last} onBlur=${({ target }) => show(target)}
      onChange=${({ target }) => allowed(target.value) && onChoose(target.value)} />
    ${step("The day after", 1)}
  </div>`;
}
