// Shows the layer whose button was pressed. A trace of a layer has that layer's number for meta.
{
  const map = document.getElementById("map");
  const buttons = [...document.querySelectorAll(".layers button")];
  const scales = document.querySelectorAll(".scale");
  buttons.forEach((button, chosen) => button.addEventListener("click", () => {
    buttons.forEach((other, number) => {
      other.setAttribute("aria-pressed", number === chosen);
      scales[number].hidden = number !== chosen;
    });
    Plotly.restyle(map, {visible: map.data.map(trace => (trace.meta ?? chosen) === chosen)});
  }));

  // The wheel alone scrolls the page, as a reader expects.
  const leaveToPage = event => event.ctrlKey || event.metaKey || event.stopPropagation();
  map.addEventListener("wheel", leaveToPage, {capture: true, passive: true});

  // Paper is of another width than the screen.
  matchMedia("print").addEventListener("change", () => Plotly.relayout(map, {autosize: true}));
}
