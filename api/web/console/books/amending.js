// What every amendment goes through: a form on the latest book, a dry run, and only then the announcement.
import { send } from "../../shell/api.js";
import { fromLocal, iso } from "../../shell/format.js";
import { Dialog, Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Empty, Loaded, Page, Section } from "../../shell/parts.js";
import { mayChange, now } from "../../shell/state.js";
import { html, useState } from "../../shell/view.js";
import { Back } from "./pieces.js";
import { Changes, startOf } from "./rules.js";

const END_OF_TIME = Number.MAX_SAFE_INTEGER;

function Review({ body, book, onClose }) {
  const announce = async () => {
    const announced = await send("POST", "/rule-books", body);
    location.hash = `/rules/books/${announced.from_time}`;
    return `The rule book is announced. It starts on ${startOf(announced)}.`;
  };
  const back = html`<button type="button" onClick=${onClose}>Go back</button>`;
  return html`<${Dialog} title="Announce this rule book?" onClose=${onClose}>
    <p>It starts on <strong>${startOf(book)}</strong>${body.start ? "" : ", or as soon after as is still possible"}.</p>
    <${Changes} of=${book.changes} />
    ${book.warnings.map((warning) => html`<p class="notice">${warning}</p>`)}
    <p class="warning">An announcement cannot be withdrawn, and no later rule book can start before it.</p>
    <${Form} onSubmit=${announce} submit="Announce" beside=${back} />
  <//>`;
}

function Proposal({ latest, fields, bodyOf }) {
  const [proposed, propose] = useState(null);
  const review = async (values) => {
    const body = { ...(await bodyOf(values, latest.rules)), start: values.start && iso(fromLocal(values.start)) };
    const book = await send("POST", "/rule-books", body, { dry_run: true });
    if (book.announced) throw new Error("Nothing differs from the latest rule book. Change something first.");
    propose({ body, book });
  };
  return html`${!latest.in_force && latest.from_time > now() &&
    html`<p class="notice">This builds on the rule book that starts on ${startOf(latest)}, and can only start after it.</p>`}
    <${Form} onSubmit=${review} submit="Review the changes">
      <${fields} rules=${latest.rules} />
      <${Section} title="When">
        <${Field} label="In force from, local time" name="start" type="datetime-local"
          hint="The start of a slot. Leave it empty for the earliest that the rules allow, which for some changes is midnight." />
      <//>
    <//>
    ${proposed && html`<${Review} ...${proposed} onClose=${() => propose(null)} />`}`;
}

/** `fields` draws the form for the latest `rules`, and `bodyOf(values, rules)` makes the request of what was entered. */
export function Amendment({ title, ...form }) {
  const latest = useGet(`/rule-books/${END_OF_TIME}`, {}, { once: true });
  return html`<${Page} title=${title} actions=${html`<${Back} to="/rules">Back to the rules<//>`}
    lead="Nothing is announced until you have reviewed the changes.">
    ${mayChange()
      ? html`<${Loaded} of=${latest}>${(book) => html`<${Proposal} latest=${book} ...${form} />`}<//>`
      : html`<${Empty}>Only the operator of a running community can amend its rule book.<//>`}
  <//>`;
}
