// Forms, buttons that do something, and confirmations.
import { Problem } from "./parts.js";
import { announce } from "./state.js";
import { html, useLayoutEffect, useMemo, useRef, useState } from "./view.js";

let ids = 0;
const useId = () => useMemo(() => `field-${++ids}`, []);

/** Runs one action at a time. Text that it returns is announced. */
function useAction(action) {
  const [outcome, setOutcome] = useState({});
  const busy = useRef(false);
  async function run(...given) {
    if (busy.current) return;
    busy.current = true;
    setOutcome({});
    let error = null;
    try {
      const said = await action(...given);
      if (typeof said === "string") announce(said);
    } catch (caught) {
      error = caught;
    }
    busy.current = false;
    setOutcome({ error });
    return error;
  }
  return { run, busy: busy.current, error: outcome.error };
}

/**
 * A labelled input. `value` only starts it, so that news never overwrites what is being typed.
 * With `options` ([value, label] pairs) it is a list, and with `rows` a text area.
 */
export function Field({ label, hint, options, rows, value, type = "text", ...rest }) {
  const [id, input] = [useId(), useRef()];
  useLayoutEffect(() => {
    if (value !== undefined && value !== null) input.current[type === "checkbox" ? "checked" : "value"] = value;
  }, []);
  const shared = { id, ref: input, "aria-describedby": hint && `${id}-hint`, ...rest };
  const control = options
    ? html`<select ...${shared}>${options.map(([each, text]) => html`<option value=${each}>${text}</option>`)}</select>`
    : rows
      ? html`<textarea rows=${rows} ...${shared} />`
      : html`<input type=${type} step=${type === "number" ? "any" : undefined} ...${shared} />`;
  return html`<div class="field ${type}">
    <label for=${id}>${label}</label>${control}${hint && html`<span class="soft" id="${id}-hint">${hint}</span>`}
  </div>`;
}

/** By name: a number, a boolean, a file or text. A field that was left empty is undefined. */
export function valuesOf(form) {
  const read = { number: (x) => x.valueAsNumber, checkbox: (x) => x.checked, file: (x) => x.files[0] };
  const given = [...form.elements].filter((x) => x.name && x.value !== "" && (x.type !== "radio" || x.checked));
  return Object.fromEntries(given.map((x) => [x.name, read[x.type]?.(x) ?? x.value]));
}

/** `onSubmit(values, form)` may throw, and its error is then shown above the button. */
export function Form({ onSubmit, submit, danger, beside, children, ...rest }) {
  const { run, busy, error } = useAction(onSubmit);
  const submitted = (event) => {
    event.preventDefault();
    event.stopPropagation();
    run(valuesOf(event.target), event.target);
  };
  return html`<form onSubmit=${submitted} ...${rest}>
    ${children}<${Problem} error=${error} />
    <div class="actions">
      <button class=${danger ? "danger" : "primary"} aria-disabled=${busy}>${submit}</button>${beside}
      ${busy && html`<span class="soft" role="status">Working…</span>`}
    </div>
  </form>`;
}

export function Button({ onClick, children, ...rest }) {
  const { run, busy } = useAction(onClick);
  const clicked = async () => {
    const error = await run();
    if (error) announce(error.message, "bad");
  };
  return html`<button type="button" aria-disabled=${busy} onClick=${clicked} ...${rest}>${children}</button>`;
}

/** Modal while it is drawn. Escape closes it, and the focus returns to where it was. */
export function Dialog({ title, onClose, children }) {
  const [id, dialog] = [useId(), useRef()];
  useLayoutEffect(() => {
    const [element, opener] = [dialog.current, document.activeElement];
    element.showModal();
    return () => setTimeout(() => opener?.focus());
  }, []);
  return html`<dialog ref=${dialog} aria-labelledby=${id} onClose=${onClose}><h2 id=${id}>${title}</h2>${children}</dialog>`;
}

/**
 * A button that asks first. Its children say what will happen, and may hold fields for `onConfirm(values)`.
 * They and `onConfirm` stay as they were when it opened, so that what was confirmed is what is done.
 */
export function Confirm({ label, title = label, submit = label, danger, onConfirm, children, ...rest }) {
  const [asked, setAsked] = useState(null);
  const close = () => setAsked(null);
  const confirmed = async (values) => {
    const said = await asked.onConfirm(values);
    close();
    return said;
  };
  const cancel = html`<button type="button" onClick=${close}>Cancel</button>`;
  return html`<button type="button" onClick=${() => setAsked({ title, submit, danger, onConfirm, children })} ...${rest}>${label}</button>
    ${asked &&
    html`<${Dialog} title=${asked.title} onClose=${close}>
      <${Form} onSubmit=${confirmed} submit=${asked.submit} danger=${asked.danger} beside=${cancel}>${asked.children}<//>
    <//>`}`;
}
