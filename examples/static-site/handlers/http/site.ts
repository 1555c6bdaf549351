import { fileURLToPath } from "node:url";
import { fileHandler, fileRoute, routes } from "workd";

const pages = fileURLToPath(new URL("../../public", import.meta.url));
const challenges = `${process.env.ACME_WEBROOT ?? "acme"}/.well-known/acme-challenge`;

export default routes()
  // Hidden names are never served from inside a folder, so this one needs a route of its own.
  .handler(
    fileHandler(fileRoute(challenges, "/.well-known/acme-challenge"), {
      mediaType: () => "text/plain",
      cacheControl: () => "no-store",
      etag: () => null,
    }),
  )
  .handler(
    fileHandler(fileRoute(pages), { cacheControl: (type) => (type === "text/html" ? "no-cache" : "max-age=3600") }),
  )
  .build();
