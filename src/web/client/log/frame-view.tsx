import type { VNode } from "preact";
import { HeaderCards } from "../header-cards.js";
import { ImageViewer } from "../image/viewer.js";
import { linkTo } from "../route.js";
import { baseName } from "../text.js";

export function FrameView({ file }: { file: string }): VNode {
  return (
    <main class="with-panel wide">
      <section class="stage">
        <ImageViewer file={file} limits="sky" />
      </section>
      <aside>
        <h2>{baseName(file)}</h2>
        <p class="soft">
          As it was taken · <a href={linkTo({ view: "log", file })}>Back to the log</a>
        </p>
        <HeaderCards file={file} />
      </aside>
    </main>
  );
}
