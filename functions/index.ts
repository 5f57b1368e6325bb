// The entry point, on Azure and under the local runner. Importing it registers functions and loads no model.
import './http.js';
import './triggers.js';
import './timers.js';
import './durable/register.js';
