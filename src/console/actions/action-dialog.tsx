import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";
import type { IntegratorClient } from "../../client/integrator-client.js";
import type { Scope } from "../../client/types.js";
import { Notice } from "../components/notices.js";
import { announce } from "../components/toasts.js";
import { useSession } from "../session.js";
import { refreshAll } from "../use-live.js";
import { type Fields, useSubmit } from "../use-submit.js";

interface Props {
  scope: Scope;
  label: string;
  confirmLabel: string;
  primary?: boolean;
  /** Gives the sentence that tells how it went. */
  act: (api: IntegratorClient, field: Fields) => Promise<string>;
  children: ComponentChildren;
}

function Dialog({ label, confirmLabel, act, children, onClose }: Props & { onClose: () => void }): VNode {
  const { api } = useSession();
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const { isBusy, failure, onSubmit } = useSubmit(async (field) => {
    const outcome = await act(api, field);
    dialog.current?.close();
    announce(outcome);
    refreshAll();
  });
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-labelledby={titleId} onClose={onClose}>
      <form class="form" onSubmit={onSubmit}>
        <h2 id={titleId}>{label}</h2>
        {children}
        {failure && <Notice tone="bad">{failure}</Notice>}
        <div class="actions">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button type="submit" class="primary" aria-disabled={isBusy}>
            {isBusy ? "Working…" : confirmLabel}
          </button>
        </div>
      </form>
    </dialog>
  );
}

/** A button that asks before it acts. A key without the scope does not see it. */
export function ActionDialog(props: Props): VNode | null {
  const [isOpen, setOpen] = useState(false);
  if (!useSession().can(props.scope)) return null;
  return (
    <>
      <button type="button" class={props.primary ? "primary" : undefined} onClick={() => setOpen(true)}>
        {props.label}
      </button>
      {isOpen && <Dialog {...props} onClose={() => setOpen(false)} />}
    </>
  );
}
