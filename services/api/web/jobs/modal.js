// A modal dialog that is open for as long as it is drawn. Escape calls `onClose`.

import { html, useLayoutEffect, useRef } from "../ui.js";

export function Modal({ id, title, onClose, children }) {
  const dialog = useRef(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element.showModal();
    return () => element.close(); // Closing gives the focus back to where it was.
  }, []);
  return html`
    <dialog id=${id} ref=${dialog} aria-labelledby="${id}-title" onCancel=${onClose}>
      <h2 id="${id}-title">${title}</h2>
      ${children}
    </dialog>
  `;
}
