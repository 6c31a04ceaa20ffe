// Makes the download button save the notebook, where a browser would show it as JSON.
// A page opened from a folder may not fetch a file, but it may load a script. So each notebook
// has one beside it, which calls `saveNotebook`.

function saveNotebook(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  link.download = name;
  link.click();
}

document.addEventListener("click", (event) => {
  const button = event.target.closest('a.btn-download-source-button[href$=".ipynb"]');
  if (!button) return;
  event.preventDefault();
  const script = document.createElement("script");
  script.src = `${button.href}.js`;
  script.onerror = () => location.assign(button.href);
  document.head.append(script);
});
