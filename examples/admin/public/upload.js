const form = document.querySelector("#upload");
const progress = form.querySelector("progress");
const problem = form.querySelector("[role=alert]");
const button = form.querySelector("button");

function show({ busy, error = "" }) {
  progress.hidden = !busy;
  button.disabled = busy;
  problem.hidden = error === "";
  problem.textContent = error;
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const maxBytes = Number(form.dataset.maxBytes);
  if (form.elements.file.files[0].size > maxBytes) {
    show({ busy: false, error: `A file may have ${maxBytes / 2 ** 20} MiB at most.` });
    return;
  }
  // Unlike fetch, this reports how much has been sent.
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
  request.onerror = () => show({ busy: false, error: "The connection was lost." });
  request.onload = () => {
    if (request.status !== 200) return show({ busy: false, error: request.responseText });
    // The action has led to the page as it is now. Take the new list from it.
    const page = new DOMParser().parseFromString(request.responseText, "text/html");
    document
      .querySelector("#file-list")
      .replaceChildren(...page.querySelector("#file-list").children);
    form.reset();
    show({ busy: false });
    form.elements.file.focus();
  };
  request.open("POST", form.action);
  request.send(new FormData(form));
  progress.value = 0;
  show({ busy: true });
});
