// The controls. The browser keeps the clock and has one request out at a time, so that frames
// never queue up and a closed tab costs nothing.

const MOST_FRAMES = 25; // a second; above this a frame covers several steps
const TYPES = { uint8: Uint8Array, int32: Int32Array, float32: Float32Array };

/** Put each binary buffer in the place that the message keeps for it. */
function unpack(value, buffers) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((item) => unpack(item, buffers));
  if (value.$type) {
    const view = buffers[value.$buffer];
    return new TYPES[value.$type](view.buffer ? view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength) : view);
  }
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unpack(item, buffers)]));
}

function save({ name, content }) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(new Blob([content])) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const board = {
  data: () => ({
    choices: [], choice: "", seed: "", scene: null, charts: [], settings: {}, layer: "", figure: "", diagram: null,
    now: { readouts: [], limits: [] }, message: "", busy: true, playing: false, closing: true,
    speed: 20, speeds: [2, 5, 10, 20, 50, 100, 250], titles: TITLES,
  }),
  computed: {
    theme() {
      const { accent = "#0072B2", ink = "#222222", limit = "#C1272D" } = this.scene ? this.scene.colours : {};
      return { "--accent": accent, "--ink": ink, "--limit": limit };
    },
    /** With no map, the stocks take its room, unless a bifurcation diagram does. */
    promoted() {
      return !this.scene.sea && !this.diagram;
    },
    figures() {
      const kinds = [this.diagram && "bifurcation", this.scene.web && "web", this.scene.spectrum && "spectrum"].filter(Boolean);
      return kinds.length ? kinds : ["path"];
    },
    shownFigures() {
      if (!this.scene.sea) return this.figures;
      return [this.figures.includes(this.figure) ? this.figure : this.figures[0]];
    },
  },
  mounted() {
    Object.assign(this, { waiting: [], sent: null, drawn: 0, tag: Math.random() });
    this.observer = new ResizeObserver(() => this.draw());
    this.observer.observe(this.$el);
    this.ask("hello");
  },
  beforeDestroy() {
    this.pause();
    clearTimeout(this.poll);
    this.observer.disconnect();
  },
  methods: {
    number,
    ask(action, ...values) {
      if (action !== "step" && action !== "look") this.message = "";
      if (action === "set") this.waiting = this.waiting.filter((r) => r.action !== "set" || r.values[0] !== values[0]);
      this.waiting.push({ action, values, tag: this.tag });
      this.sendNext();
    },
    sendNext() {
      if (this.sent || !this.waiting.length) return;
      this.sent = this.waiting.shift();
      this.request(this.sent);
    },
    jupyter_reply(packed, buffers) {
      const reply = unpack(packed, buffers);
      if (reply.choices) this.choices = reply.choices;
      if (reply.scene) {
        // Frozen, so that Vue does not watch every patch.
        this.scene = Object.freeze(reply.scene);
        Object.assign(this, { layer: reply.scene.layer, seed: reply.scene.seed, diagram: null });
      }
      if (reply.diagram) this.diagram = Object.freeze(reply.diagram);
      if (reply.charts) this.charts = Object.freeze(reply.charts);
      if (reply.frame) this.receive(reply.frame);
      if (reply.message) this.message = reply.message;
      if (reply.tag !== this.tag) return; // another view of the same notebook cell asked
      if (reply.file) save(reply.file);
      const { action } = this.sent;
      this.sent = null;
      this.busy = this.waiting.some((request) => request.action === "open");
      if (!this.busy) this.choice = reply.choice;
      if (action === "step" && (reply.message || this.now.ended)) this.pause();
      if (action === "step" && this.playing) this.timer = setTimeout(this.tick, this.due - performance.now());
      clearTimeout(this.poll);
      if (reply.pending) this.poll = setTimeout(() => this.ask("look"), 700); // for the bifurcation diagram
      this.sendNext();
    },
    receive(frame) {
      this.frame = frame;
      const { time, progress, ended, changed, readouts, limits } = frame;
      this.now = Object.freeze({ time, progress, ended, changed, readouts, limits });
      const moving = this.waiting.filter((request) => request.action === "set").map((request) => request.values);
      this.settings = { ...frame.settings, ...Object.fromEntries(moving) };
      this.$nextTick(() => {
        this.draw();
        if (this.$refs.map) this.$refs.map.dataset.frame = ++this.drawn;
      });
    },
    draw() {
      const { frame, scene } = this;
      if (!frame || !this.$el.clientWidth) return;
      if (scene.sea) {
        drawMap(this.$refs.map, scene, frame.scale, frame.map, this.selection);
        drawMap(this.$refs.twin, scene, frame.scale, frame.twinMap || frame.map);
        drawKey(this.$refs.key, scene, frame.scale, frame.map);
      }
      for (const canvas of this.$el.querySelectorAll("[data-chart]")) drawChart(canvas, this.charts[canvas.dataset.chart], frame, scene);
      for (const canvas of this.$el.querySelectorAll("[data-figure]")) FIGURES[canvas.dataset.figure](canvas, frame, scene, this.diagram);
    },
    tick() {
      const steps = Math.ceil(this.speed / MOST_FRAMES);
      this.due = performance.now() + (1000 * steps) / this.speed;
      this.ask("step", steps);
    },
    toggle() {
      if (this.playing) return this.pause();
      this.playing = true;
      if (![this.sent, ...this.waiting].some((request) => request && request.action === "step")) this.tick();
    },
    pause() {
      this.playing = false;
      clearTimeout(this.timer);
    },
    open() {
      this.pause();
      this.busy = true;
      this.ask("open", this.choice);
    },
    restart() {
      this.pause();
      this.ask("reset", this.seed);
    },
    show(figure) {
      this.figure = figure;
      this.$nextTick(this.draw);
    },
    watchIndicator(name) {
      this.ask("watch", name);
    },
    place: (slider, value) => (slider.log ? Math.log10(Math.max(value, slider.low)) : value),
    slide(slider, place) {
      const value = slider.log ? Number((10 ** place).toPrecision(3)) : Number(place);
      this.settings[slider.key] = Math.min(Math.max(value, slider.low), slider.high);
      this.ask("set", slider.key, this.settings[slider.key]);
    },
    press(event) {
      if (event.button) return;
      event.target.setPointerCapture(event.pointerId);
      this.selection = [event.offsetX, event.offsetY, event.offsetX, event.offsetY];
    },
    drag(event) {
      if (!this.selection) return;
      this.selection.splice(2, 2, event.offsetX, event.offsetY);
      drawMap(this.$refs.map, this.scene, this.frame.scale, this.frame.map, this.selection);
    },
    release() {
      const patches = this.selection ? patchesIn(this.$refs.map, this.scene.sea, this.selection) : [];
      if (patches.length) this.ask("draw", patches, this.closing);
      this.abandon();
    },
    abandon() {
      this.selection = null;
      this.draw();
    },
  },
};
