import SwaggerUI from "swagger-ui-dist/swagger-ui-bundle.js";

SwaggerUI({
  domNode: document.body.appendChild(document.createElement("div")),
  url: new URL("openapi.json", location.href).href,
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  // By default it would have an outside service check the document.
  validatorUrl: null,
});
