import type { TargetedSubmitEvent } from "preact";
import { useState } from "preact/hooks";
import { describeFailure } from "./format.js";

/** Gives a field's text, trimmed. */
export type Fields = (name: string) => string;

interface Submission {
  readonly isBusy: boolean;
  readonly failure: string | undefined;
  readonly onSubmit: (event: TargetedSubmitEvent<HTMLFormElement>) => Promise<void>;
}

/** Runs a form's action, one at a time, and keeps the reason if it fails. */
export function useSubmit(action: (field: Fields) => Promise<void>): Submission {
  const [isBusy, setBusy] = useState(false);
  const [failure, setFailure] = useState<string>();
  return {
    isBusy,
    failure,
    async onSubmit(event) {
      event.preventDefault();
      if (isBusy) return;
      const values = new FormData(event.currentTarget);
      setBusy(true);
      setFailure(undefined);
      await action((name) => String(values.get(name) ?? "").trim()).catch((error) =>
        setFailure(describeFailure(error)),
      );
      setBusy(false);
    },
  };
}
