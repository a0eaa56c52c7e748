<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="28.74343348503113" classificationMax="39.37623197555542">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="28.74343348503113" maximumValue="39.37623197555542" labelPrecision="1">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="28.743433485031" color="#000004" alpha="255" label="28.7 kWh/m²" />
          <item value="29.629500025908" color="#110a30" alpha="255" label="29.6 kWh/m²" />
          <item value="30.515566566785" color="#320a5e" alpha="255" label="30.5 kWh/m²" />
          <item value="31.401633107662" color="#57106e" alpha="255" label="31.4 kWh/m²" />
          <item value="32.287699648539" color="#781c6d" alpha="255" label="32.3 kWh/m²" />
          <item value="33.173766189416" color="#9a2865" alpha="255" label="33.2 kWh/m²" />
          <item value="34.059832730293" color="#bc3754" alpha="255" label="34.1 kWh/m²" />
          <item value="34.94589927117" color="#d84c3e" alpha="255" label="34.9 kWh/m²" />
          <item value="35.831965812047" color="#ed6925" alpha="255" label="35.8 kWh/m²" />
          <item value="36.718032352924" color="#f98e09" alpha="255" label="36.7 kWh/m²" />
          <item value="37.604098893801" color="#fbb61a" alpha="255" label="37.6 kWh/m²" />
          <item value="38.490165434678" color="#f4df53" alpha="255" label="38.5 kWh/m²" />
          <item value="39.376231975555" color="#fcffa4" alpha="255" label="39.4 kWh/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="28.7" maximumLabel="39.4" suffix=" kWh/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
