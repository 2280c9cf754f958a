import { type ReactNode, useEffect, useId, useRef } from "react";

interface DialogProps {
  title: string;
  /** The label of the button that submits. */
  action: string;
  /** The label of the button that closes, where "Cancel" would promise too much. */
  dismissal?: string;
  danger?: boolean;
  /** Whether the action has to wait. Its button keeps the focus meanwhile. */
  disabled?: boolean;
  /** Gets the values of the named fields among the children. */
  onSubmit(fields: FormData): void;
  /** Called on Cancel and Escape. The dialog is open for as long as it is rendered. */
  onClose(): void;
  children?: ReactNode;
}

/** A modal form, or with no fields a confirmation. */
export function Dialog(props: DialogProps): ReactNode {
  const {
    title,
    action,
    dismissal = "Cancel",
    danger,
    disabled,
    onSubmit,
    onClose,
    children,
  } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  useEffect(() => {
    const opener = document.activeElement;
    if (!dialog.current?.open) dialog.current?.showModal();
    return () => {
      if (opener instanceof HTMLElement && document.activeElement === document.body) opener.focus();
    };
  }, []);
  return (
    <dialog ref={dialog} className="dialog" aria-labelledby={heading} onClose={onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!disabled) onSubmit(new FormData(event.currentTarget));
        }}
      >
        <h2 id={heading}>{title}</h2>
        {children}
        <div className="dialog-actions">
          <button type="button" className="button" onClick={onClose}>
            {dismissal}
          </button>
          <button
            type="submit"
            aria-disabled={disabled}
            className={`button ${danger ? "danger" : "primary"}`}
          >
            {action}
          </button>
        </div>
      </form>
    </dialog>
  );
}
