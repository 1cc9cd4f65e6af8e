import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { linkTo } from "../route.js";
import { MAX_REFERENCE_LENGTH } from "../search.js";
import { useSubmit } from "../use-submit.js";
import { Icon } from "./icon.js";

export function SearchBox(): VNode {
  const input = useRef<HTMLInputElement>(null);
  const { onSubmit } = useSubmit(async (field) => {
    if (field("q")) location.assign(linkTo("search", "", { q: field("q") }));
    input.current?.form?.reset();
  });

  useEffect(() => {
    function focusOnSlash(event: KeyboardEvent): void {
      if (event.key !== "/" || document.activeElement?.matches("input, textarea")) return;
      event.preventDefault();
      input.current?.focus();
    }
    addEventListener("keydown", focusOnSlash);
    return () => removeEventListener("keydown", focusOnSlash);
  }, []);

  return (
    <search class="search">
      <form onSubmit={onSubmit}>
        <Icon name="search" />
        <input
          ref={input}
          type="search"
          name="q"
          aria-label="Search"
          placeholder="Hash, address or reference"
          maxLength={MAX_REFERENCE_LENGTH}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
        />
        <kbd>/</kbd>
      </form>
    </search>
  );
}
