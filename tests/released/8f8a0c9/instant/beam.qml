<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="354.02701751708986" classificationMax="521.6166329956054">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="354.02701751708986" maximumValue="521.6166329956054" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="354.02701751709" color="#000004" alpha="255" label="354 W/m²" />
          <item value="367.992818806966" color="#110a30" alpha="255" label="368 W/m²" />
          <item value="381.958620096842" color="#320a5e" alpha="255" label="382 W/m²" />
          <item value="395.924421386719" color="#57106e" alpha="255" label="396 W/m²" />
          <item value="409.890222676595" color="#781c6d" alpha="255" label="410 W/m²" />
          <item value="423.856023966471" color="#9a2865" alpha="255" label="424 W/m²" />
          <item value="437.821825256348" color="#bc3754" alpha="255" label="438 W/m²" />
          <item value="451.787626546224" color="#d84c3e" alpha="255" label="452 W/m²" />
          <item value="465.7534278361" color="#ed6925" alpha="255" label="466 W/m²" />
          <item value="479.719229125977" color="#f98e09" alpha="255" label="480 W/m²" />
          <item value="493.685030415853" color="#fbb61a" alpha="255" label="494 W/m²" />
          <item value="507.650831705729" color="#f4df53" alpha="255" label="508 W/m²" />
          <item value="521.616632995605" color="#fcffa4" alpha="255" label="522 W/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="354" maximumLabel="522" suffix=" W/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
