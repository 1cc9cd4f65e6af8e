import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { Icon } from "./icon.js";
import { announce } from "./toasts.js";

const TAIL_LENGTH = 4;

interface Props {
  value: string;
  /** What it is, for the copy button's name. */
  name: string;
  href?: string;
  whole?: boolean;
}

async function copy(element: HTMLElement): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(element.textContent);
  // Over plain HTTP a page has no clipboard, but may copy what is selected.
  getSelection()?.selectAllChildren(element);
  if (!document.execCommand("copy")) throw new Error("Not copied");
}

/** A hash, an address or an id. Only the style shortens it, so the browser's own search finds all of it. */
export function Hex({ value, name, href, whole }: Props): VNode {
  const code = useRef<HTMLElement>(null);
  const text = (
    <code ref={code} title={whole ? undefined : value}>
      <span>{value.slice(0, -TAIL_LENGTH)}</span>
      {value.slice(-TAIL_LENGTH)}
    </code>
  );

  function onClick(): void {
    if (!code.current) return;
    copy(code.current).then(
      () => announce(`Copied the ${name}.`),
      () => announce("The browser does not allow copying. Select the text instead.", "bad"),
    );
  }

  return (
    <span class={whole ? "hex" : "hex short"}>
      {href ? <a href={href}>{text}</a> : text}
      <button type="button" class="copy" aria-label={`Copy the ${name}`} onClick={onClick}>
        <Icon name="copy" />
      </button>
    </span>
  );
}
