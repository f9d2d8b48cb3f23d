import { EventPump, Webserver, createSelfSignedCertificate } from "lacewing-ts";
import { announce, where } from "../listen.js";

const [certificateFile, keyFile] = process.argv.slice(2);

const pump = new EventPump();
const web = new Webserver(pump);

// With no files named, it makes a certificate that browsers will warn of.
if (certificateFile) web.loadCertificateFile(certificateFile, { keyFile, watch: true });
else web.loadCertificate(createSelfSignedCertificate({ hosts: ["localhost", where.localAddress] }));

web.onGet((request) => {
  request.write(`Secure: ${request.secure}. Valid until ${web.certificateExpiry.toISOString()}.`);
});

web.hostSecure(where);
announce(web.portSecure, "https");
await pump.startEventLoop();
