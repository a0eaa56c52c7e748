<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="4.671528735160828" classificationMax="6.64495587348938">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="4.671528735160828" maximumValue="6.64495587348938" labelPrecision="2">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="4.671528735160828" color="#000004" alpha="255" label="4.67 kWh/m²" />
          <item value="4.835980996688207" color="#110a30" alpha="255" label="4.84 kWh/m²" />
          <item value="5.000433258215587" color="#320a5e" alpha="255" label="5.00 kWh/m²" />
          <item value="5.164885519742966" color="#57106e" alpha="255" label="5.16 kWh/m²" />
          <item value="5.329337781270345" color="#781c6d" alpha="255" label="5.33 kWh/m²" />
          <item value="5.493790042797724" color="#9a2865" alpha="255" label="5.49 kWh/m²" />
          <item value="5.658242304325103" color="#bc3754" alpha="255" label="5.66 kWh/m²" />
          <item value="5.822694565852483" color="#d84c3e" alpha="255" label="5.82 kWh/m²" />
          <item value="5.9871468273798625" color="#ed6925" alpha="255" label="5.99 kWh/m²" />
          <item value="6.151599088907242" color="#f98e09" alpha="255" label="6.15 kWh/m²" />
          <item value="6.316051350434622" color="#fbb61a" alpha="255" label="6.32 kWh/m²" />
          <item value="6.480503611962001" color="#f4df53" alpha="255" label="6.48 kWh/m²" />
          <item value="6.64495587348938" color="#fcffa4" alpha="255" label="6.64 kWh/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="4.67" maximumLabel="6.64" suffix=" kWh/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
