export default {
  // The default format puts a worker in one file, which would make every visitor download node-seal.
  worker: { format: 'es' },
  // The development server does not scan workers for imports. Without this, it would find them late and reload the page.
  optimizeDeps: { entries: ['worker.js'] },
}
