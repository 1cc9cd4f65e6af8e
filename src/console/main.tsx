import { render, type VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { Shell } from "./components/shell.js";
import { CurrentScreen } from "./screens/current-screen.js";
import { SignIn } from "./screens/sign-in.js";
import { type Grant, openSession, recallGrant, rememberGrant, SessionContext } from "./session.js";

function App(): VNode {
  const [grant, setGrant] = useState(recallGrant);
  const [hasLapsed, setLapsed] = useState(false);

  function change(next: Grant | undefined, lapsed = false): void {
    rememberGrant(next);
    setGrant(next);
    setLapsed(lapsed);
  }

  const session = useMemo(() => grant && openSession(grant, () => change(undefined, true)), [grant]);
  if (!session) return <SignIn hasLapsed={hasLapsed} onGranted={change} />;
  return (
    <SessionContext.Provider value={session}>
      <Shell onSignOut={() => change(undefined)}>
        <CurrentScreen />
      </Shell>
    </SessionContext.Provider>
  );
}

document.body.replaceChildren();
render(<App />, document.body);
