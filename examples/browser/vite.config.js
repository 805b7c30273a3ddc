export default {
  // The default format puts a worker in one file, which would make every visitor download node-seal.
  worker: { format: 'es' },
  // The development server does not look into workers, and reloads the page when it finds their imports late.
  optimizeDeps: { entries: ['worker.js'] },
}
