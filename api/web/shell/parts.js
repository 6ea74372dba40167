// What pages are laid out with. A `tone` is good, warn, bad or plain, and never the only sign of a state.
import { html, useEffect, useRef } from "./view.js";

export function Page({ title, lead, actions, children }) {
  const heading = useRef();
  useEffect(() => void (document.title = `${title} · Commonwatt`), [title]);
  useEffect(() => heading.current.focus({ preventScroll: true }), []);
  return html`<div class="heading"><h1 ref=${heading} tabindex="-1">${title}</h1><div class="actions">${actions}</div></div>
    ${lead && html`<p class="soft">${lead}</p>`}${children}`;
}

export const Section = ({ title, actions, children }) =>
  html`<section><div class="heading"><h2>${title}</h2><div class="actions">${actions}</div></div>${children}</section>`;

export const Cards = ({ children }) => html`<div class="cards">${children}</div>`;

/** A figure's unit is set smaller, and may go on the next line whole. */
export function Card({ value, tone, children }) {
  const [, number, unit] = (typeof value === "string" && value.match(/^([^\u00a0]*\d)(\u00a0\S+)$/)) || [];
  return html`<div class="card"><strong class=${tone}>${unit ? html`${number}<small>${unit}</small>` : value}</strong>${children}</div>`;
}

export const Badge = ({ tone = "plain", children }) => html`<span class="badge ${tone}">${children}</span>`;

export const Empty = ({ children }) => html`<p class="empty">${children}</p>`;

export const Problem = ({ error }) => (error ? html`<p class="warning" role="alert">${error.message}</p>` : null);

/** `facts` are [label, value] pairs. Any that is false is left out. */
export const Facts = ({ facts }) =>
  html`<dl class="facts">${facts.filter(Boolean).map(([label, value]) => html`<dt>${label}</dt><dd>${value}</dd>`)}</dl>`;

/** `of` comes from `useGet` or `useLoaded`, and the child is a function of its data. The banner tells of a lost server. */
export function Loaded({ of: { data, error }, children }) {
  const told = error && (data === undefined || error.code !== "gone");
  return html`${told && html`<${Problem} error=${error} />`}
  ${data !== undefined ? children(data) : !error && html`<p class="soft" aria-busy="true">Loading…</p>`}`;
}
